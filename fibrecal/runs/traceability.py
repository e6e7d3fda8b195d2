"""Refuses a certificate that cannot hold for the instruments at hand."""

from collections.abc import Mapping

from drivers.driver import Identity
from fibrecal.errors import Refused
from procedures.bench.bench import Bench


def check_certificates(
    bench: Bench, identities: Mapping[str, Identity] | None, *, simulated: bool = False
) -> None:
    """`identities` is None for typed readings. `simulated`: the whole bench is known to be."""
    if simulated:
        return
    real = identities is None or not all(each.simulated for each in identities.values())
    for name, instrument in bench.instruments.items():
        certificate = instrument.declared.certificate
        if certificate is None or (identities is not None and name not in identities):
            continue
        if certificate.simulated and real:
            raise Refused(
                f"The certificate of {name} ({certificate.number}) comes from a simulated run, "
                "which cannot certify a real instrument or typed readings. Name a real "
                "calibration in the bench file, or run with --simulate."
            )
        serial = (identities[name].serial if identities else "") or instrument.declared.serial
        if real and serial and (certificate.serial or serial).casefold() != serial.casefold():
            raise Refused(
                f"The certificate of {name} ({certificate.number}) is for serial number "
                f"{certificate.serial}, but this is {serial}. Name this instrument's certificate."
            )
