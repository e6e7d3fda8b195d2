"""Lets one process at a time use an instrument, whichever bench file names it.

Each address has a lock for the runner and one for its guardian. The system drops both when
their process dies. A note beside them says who took the address last.
"""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from drivers.links.address import adapter_of, serial_port_of
from fibrecal.errors import Refused
from fibrecal.wording import quoted
from procedures.equipment.instruments import Bench

GUARDIAN_WAIT_S = 60.0


def bench_held(
    bench: Bench, purpose: str, run: Path | None = None, *, wait_s: float = 0.5
) -> AbstractContextManager[None]:
    """`purpose`, such as "a self-test", is what the next comer is told."""
    return addresses_held(_addresses(bench), purpose, run, wait_s=wait_s)


@contextmanager
def addresses_held(
    addresses: Mapping[str, str], purpose: str, run: Path | None = None, *, wait_s: float = 0.5
) -> Iterator[None]:
    """`addresses` are by the instruments' names."""
    with ExitStack() as held:
        places = _places(addresses)
        try:
            for place, name in places.items():
                try:
                    held.enter_context(_lock(place.with_suffix(".runner"), wait_s))
                    with _lock(place.with_suffix(".guardian"), GUARDIAN_WAIT_S):
                        pass
                except Timeout:
                    raise Refused(_in_use(name, place)) from None
        except OSError as error:
            raise Refused(
                f"The bench cannot be locked: {error}. "
                "Set FIBRECAL_LOCKS to a folder that every user of this bench may write."
            ) from error
        for place in places:
            # A mere look must not hide a dead run from `fibrecal safe`.
            last = str(run.resolve()) if run else _note(place).get("run")
            note = json.dumps({"purpose": purpose, "run": last})
            with suppress(OSError):
                place.unlink(missing_ok=True)  # it may be another user's
                with place.open("x", encoding="utf-8") as file:
                    file.write(note)
        yield


def guardian_locks(bench: Bench) -> list[Path]:
    return [place.with_suffix(".guardian") for place in _places(_addresses(bench))]


def last_runs(bench: Bench) -> set[Path]:
    """The folders of the runs, live or dead, that took these instruments last."""
    return {Path(run) for place in _places(_addresses(bench)) if (run := _note(place).get("run"))}


def _in_use(name: str, place: Path) -> str:
    note = _note(place)
    if (run := note.get("run")) and note.get("purpose") == "a run":
        return (
            f"{name} is in use by the run {run}. Wait for it, or stop it with "
            f"`fibrecal abort {quoted(run)}`."
        )
    return f"{name} is in use by {note.get('purpose', 'another process')}. Wait for it to end."


def _note(place: Path) -> dict[str, str]:
    try:
        return dict(json.loads(place.read_text(encoding="utf-8")))
    except (OSError, TypeError, ValueError):
        return {}


def _lock(path: Path, wait_s: float) -> FileLock:
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            path.parent.chmod(0o777)  # a service and a person share one bench
    return FileLock(path, timeout=wait_s, mode=0o666)


def _addresses(bench: Bench) -> dict[str, str]:
    return {
        name: address
        for name, each in bench.instruments.items()
        if each.driver.has_link and (address := each.declared.address)
    }


def _places(addresses: Mapping[str, str]) -> dict[Path, str]:
    """The note of each address, in an order that every process shares, with an instrument there."""
    shared = os.environ.get("PROGRAMDATA") or tempfile.gettempdir()
    folder = Path(os.environ.get("FIBRECAL_LOCKS") or Path(shared, "fibrecal-locks")).absolute()
    places = {
        folder / hashlib.sha256(_canonical(address).encode()).hexdigest()[:16]: name
        for name, address in addresses.items()
    }
    return dict(sorted(places.items()))


def _canonical(address: str) -> str:
    address = adapter_of(address) or address  # an adapter serves one program at a time
    if port := serial_port_of(address):
        return os.path.realpath(port) if port.startswith("/") else port.upper()
    return re.sub(r"^([A-Z]+)0::", r"\1::", address.upper()).removesuffix("::INSTR")
