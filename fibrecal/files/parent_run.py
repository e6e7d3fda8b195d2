"""A finished meter calibration, named in a bench file as that meter's certificate."""

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fibrecal.errors import Refused
from fibrecal.files import toml
from fibrecal.files.inputs import Inputs
from fibrecal.files.run_digest import certificate_of
from fibrecal.runs.record import Run, open_run
from procedures.settings import unknown

if TYPE_CHECKING:
    from fibrecal.runs.issuing import Section

PROCEDURE = "meter-calibration"
_KEYS = ("run", "label", "due", "drift")


def with_parent_certificate(name: str, table: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """An instrument's table, with `certificate = { run = ... }` written out as if typed.

    The journal keeps what was taken from the run, so the parent's folder is read only once.
    """
    named = table.get("certificate")
    named = {"run": named} if isinstance(named, str) else named
    if not (isinstance(named, dict) and "run" in named):
        return dict(table)
    try:
        for key in named.keys() - _KEYS:
            raise Refused(unknown("key", key, _KEYS))
        if not isinstance(named["run"], str):
            raise Refused("give the run's folder in quotes")
        calibrations = json.loads(inputs.read(named["run"], _digest))
        certificate = _of_this_meter(calibrations, name, table, named.get("label"))
    except Refused as error:
        raise toml.refusal(inputs, f"instruments.{name}.certificate", str(error)) from None
    own = {key: named[key] for key in ("due", "drift") if key in named}
    day = date.fromisoformat(certificate["date"])
    return {**table, "certificate": {**certificate, "date": day, **own}}


def _of_this_meter(
    calibrations: list[dict[str, Any]], name: str, table: Mapping[str, Any], label: Any
) -> dict[str, Any]:
    fitting = [each for each in calibrations if label in (None, each["label"])]
    if len(fitting) > 1:
        fitting = [each for each in fitting if each["name"] == name] or fitting
    if len(fitting) != 1:
        labels = ", ".join(repr(each["label"]) for each in calibrations if each["label"])
        raise Refused(
            f"the run has {len(fitting) or 'no'} such meter calibrations. "
            + (f"Choose one with `label`: {labels}" if labels else "Leave out `label`")
        )
    (found,) = fitting
    if found["gaps"]:
        raise Refused(f"that run cannot serve as a certificate. {' '.join(found['gaps'])}")
    for key, calibrated in found["declared"].items():
        if str(given := table.get(key, calibrated)).lower() != str(calibrated).lower():
            raise Refused(f"that run calibrated a meter with {key} {calibrated}, not {given}")
    certificate: dict[str, Any] = found["certificate"]
    return certificate


def _digest(folder: Path) -> bytes:
    run = open_run(folder)
    run.refuse_if_altered()
    found = [_calibration(run, section) for section in run.sections if section.name == PROCEDURE]
    if not found:
        raise Refused(f"{folder} holds no {PROCEDURE}. Name the run that calibrated this meter")
    return json.dumps(found).encode()


def _calibration(run: Run, section: "Section") -> dict[str, Any]:
    data, results = section.evaluation.data, section.evaluation.results
    instruments = run.bench.bench.instruments if run.bench else {}
    device, identity = instruments.get(data["device"]), run.identities.get(data["device"])
    declared = {"model": device.driver.model, **device.options} if device else {}

    def by_wavelength(values: list[float]) -> dict[str, str]:
        pairs = zip(results, values, strict=True)
        return {f"{each.at['wavelength_nm']!r} nm": f"{100 * value!r} %" for each, value in pairs}

    certificate = {
        **certificate_of(run),
        "serial": (identity and identity.serial)
        or (device and device.declared.serial)
        or run.particulars["device"]["serial"],
        "temperature": f"{data['temperature_c']!r} degC",
        "correction": by_wavelength([each.value for each in results]),
        # Relative to the corrected power. A k above 2 is passed on as a larger u.
        "expanded": by_wavelength([each.U / (1 + each.value) for each in results]),
        "k": 2,
        "chain": _chain(run, data["reference"]),
    }
    return {
        "name": data["device"],
        "label": data["label"],
        "gaps": data["gaps"],
        "declared": {key: declared[key] for key in ("model", "slot", "channel") if key in declared},
        "certificate": _stated(certificate),
    }


def _chain(run: Run, reference: str | None) -> list[dict[str, Any]]:
    """From the highest standard down to the run's reference meter."""
    meter = run.bench.bench.instruments.get(reference or "") if run.bench else None
    if meter is None or (certificate := meter.declared.certificate) is None:
        return []
    identity = run.identities.get(meter.name)
    link = {
        "description": f"Reference meter, {identity.model if identity else meter.driver.model}",
        "serial": (identity and identity.serial) or meter.declared.serial,
        "number": certificate.number,
        "issuer": certificate.issuer,
        "expanded": certificate.expanded_in_words(),
    }
    return [_stated(each) for each in (*(a.model_dump() for a in certificate.chain), link)]


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, "")}
