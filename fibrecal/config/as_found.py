"""The run before an adjustment, which a plan names and the new run's journal keeps a copy of."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from fibrecal.config.run_digest import departures_of
from fibrecal.errors import Refused
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.store.job_details import Device
from fibrecal.store.stored_run import Run
from procedures.results import Result


@dataclass(frozen=True)
class AsFound:
    number: str | None
    day: str
    digest: str
    serial: str | None
    simulated: bool
    rule: str  # behind its verdicts
    departures: list[str]
    results: list[Result]

    def other_device(self, serial: str | None) -> str | None:
        """Says so, if it is known to be of another device."""
        if serial and self.serial and serial.casefold() != self.serial.casefold():
            return f"The as-found run is of the serial number {self.serial}, not {serial}."
        return None


def read_as_found(name: str, inputs: Inputs, device: Device) -> AsFound:
    kept_as = f"{name}/."  # a procedure may name the same run, and keep something else of it
    try:
        found = TypeAdapter(AsFound).validate_python(json.loads(inputs.read(kept_as, _copy)))
    except Refused as error:
        raise toml.refusal(inputs, "as_found", str(error)) from error
    if reason := found.other_device(device.serial):
        raise toml.refusal(inputs, "as_found", reason)
    return replace(found, results=[replace(each, budget=()) for each in found.results])


def _copy(folder: Path) -> bytes:
    run = Run(folder)
    run.refuse_if_altered()
    evaluations = [section["evaluation"] for section in run.issued.data["sections"]]
    around = run.issued.data["circumstances"]
    copy = {
        "number": None if run.draft else run.number,
        "day": run.day.isoformat(),
        "digest": run.finished().digest,
        "serial": run.particulars["device"]["serial"],
        "simulated": run.simulated,
        "rule": around["rule"],
        "departures": departures_of(run),
        "results": [result for each in evaluations for result in each["results"]],
    }
    return json.dumps(copy).encode()
