"""Keeps a certificate's number from being issued twice within one folder of runs."""

from contextlib import suppress
from pathlib import Path

from fibrecal.errors import Refused
from fibrecal.store.stored_run import DEVICES, StoredRun, find_runs, number_of
from sequencer.journal import FILE_NAME


def holder_of(number: str | None, folder: Path, *, simulated: bool) -> Path | None:
    """The run beside `folder` that has issued this number, even if it was replaced since.

    A draft holds no number, and a rehearsal takes none away from a real calibration.
    """
    if not number:
        return None
    own = folder.resolve()
    among_others = own.parent.name == DEVICES and (own.parents[1] / FILE_NAME).is_file()
    for other in find_runs(own.parents[2] if among_others else own.parent, depth=1):
        if other == own:
            continue
        with suppress(Refused, LookupError):  # a damaged neighbour must not stop the laboratory
            for edition in StoredRun(other).editions:
                counts = not edition.data["missing"] and (
                    simulated or not edition.data["simulated"]
                )
                if counts and _plain(number_of(edition) or "") == _plain(number):
                    return other
    return None


def refuse_if_used(number: str | None, folder: Path, *, simulated: bool = False) -> None:
    if other := holder_of(number, folder, simulated=simulated):
        raise Refused(
            f"The certificate number {number} is used already, by {other}. Give another "
            "certificate.number, or leave it out until the certificate is authorised."
        )


def _plain(number: str) -> str:
    return "".join(number.casefold().split())
