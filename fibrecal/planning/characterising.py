"""The plan of whatever a bench can measure about itself."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import tomli_w

from fibrecal.config.bench_file import BenchFile
from fibrecal.config.characterisation import KEY
from fibrecal.config.plan_file import read_plan
from fibrecal.errors import Refused
from fibrecal.evaluation.parent_certificate import bench_of
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.planning.job import Job, plan_job
from procedures.equipment.declarations import (
    Attenuator,
    Emitter,
    Junction,
    Laser,
    Meter,
    Osa,
    Source,
)
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.source_choice import choose_source, true_nm
from procedures.equipment.source_power import safely_raised_dbm
from procedures.errors import PlanError

NAME = "characterisation"
C_BAND_NM = (1530.0, 1550.0, 1565.0)  # for a laser that declares no range
SPACING_NM = 50.0
ROUNDS = 12
LEVELS_DBM = (-10.0, -20.0, -30.0)  # the first that the sources reach
SPECTRUM_DBM = 3.0  # at most; a laser that is run harder is purer

Entry = dict[str, Any]


@dataclass(frozen=True)
class Planned:
    job: Job
    left_out: list[str]  # what the bench cannot measure, and why


def plan_characterisation(
    path: str | Path,
    wavelengths_nm: Sequence[float] = (),
    particulars: Mapping[str, Any] | None = None,
    override: str | None = None,
) -> Planned:
    """Whatever the bench file says of an earlier one is left aside."""
    inputs = Inputs.from_disk("bench", path)
    if (table := toml.load(inputs)).pop(KEY, None) is not None:
        inputs = replace(inputs, content=tomli_w.dumps(table).encode())
    planner = _Planner(bench_of(inputs), [], [])
    bench = planner.file.bench
    if not bench.of_kind(Meter) or not bench.of_kind(Emitter):
        raise Refused(f"{path}: it takes a source and a power meter to characterise a bench.")
    by_source = _wavelengths(bench, wavelengths_nm)
    reached = {
        meter: lit
        for meter in _references(bench)
        if (lit := {s: nm for s, nm in by_source.items() if bench.light.find_route(s, meter)})
    }
    for meter, lit in reached.items():
        planner.add_ports(meter, lit)
        source = max(lit, key=lambda name: isinstance(bench.instruments[name].declared, Laser))
        entry = {"meter": meter, "source": source, "wavelength": _middle(lit[source])}
        planner.add("bench-errors", meter, entry)
    for source, own_nm in by_source.items():  # these need nobody, so they come last
        if meter := next((name for name, lit in reached.items() if source in lit), ""):
            planner.add_spectrum(bench.of_kind(Emitter)[source], own_nm, meter)
            entry = {"meter": meter, "source": source, "wavelength": _middle(own_nm)}
            planner.add("source-stability", source, entry | {"interval": "15 s"})
    if not planner.entries:
        raise Refused(f"{path}: the bench can measure nothing. {' '.join(planner.left_out)}")
    names = [each["name"] for each in planner.entries]
    for each in planner.entries:  # a result names its port or instrument, so one needs no label
        if each["name"] in ("switch-ratio", "bench-errors") and names.count(each["name"]) == 1:
            del each["label"]
    job = replace(planner.job(planner.entries, particulars), override=override)
    job.check_standards(time.time())
    return Planned(job, planner.left_out)


@dataclass
class _Planner:
    file: BenchFile
    entries: list[Entry]
    left_out: list[str]

    def job(self, entries: list[Entry], particulars: Mapping[str, Any] | None = None) -> Job:
        lab = self.file.settings.lab
        whose = {"customer": lab.name, "customer_contact": lab.address}
        plan = {
            "title": "Characterisation of the bench",
            **{key: text for key, text in whose.items() if text},
            "device": {"description": "The laboratory's own bench"},
            "procedure": entries,
        }
        content = tomli_w.dumps(plan).encode()
        inputs = Inputs("plan", f"{NAME}.toml", content, self.file.inputs.folder)
        return plan_job(read_plan(inputs, particulars), self.file, date.today())

    def add(self, name: str, label: str, entry: Entry, *, levelled: bool = True) -> bool:
        reasons = []
        for level in [{"level": f"{dbm:g} dBm"} for dbm in LEVELS_DBM] if levelled else [{}]:
            whole = {"name": name, "label": label, **entry, **level}
            try:
                self.job([whole])
            except Refused as error:
                reasons.append(str(error).removeprefix(f"{NAME}.toml: ").split("): ", 1)[-1])
            else:
                self.entries.append(whole)
                return True
        self.left_out.append(f"{name} ({label}): {reasons[0]}")
        return False

    def add_ports(self, meter: str, lit: Mapping[str, Sequence[float]]) -> None:
        def entry(sources: Sequence[str]) -> Entry:
            named = {f"{nm!r} nm": source for source in sources for nm in lit[source]}
            fixed = {"meter": meter, "repeats": ROUNDS, "coil": True}
            return fixed | {"wavelengths": list(named), "source": named}

        if not self.file.bench.of_kind(Junction):
            return
        if not self.add("switch-ratio", meter, entry(list(lit))) and len(lit) > 1:
            self.left_out.pop()  # its sources may be changed by hand, so each goes by itself
            for source in lit:
                self.add("switch-ratio", f"{meter}, {source}", entry([source]))

    def add_spectrum(
        self, source: Instrument[Emitter], own_nm: Sequence[float], meter: str
    ) -> None:
        bench, fixed = self.file.bench, source.as_a(Source)
        if fixed and fixed.declared.type != "dfb":
            return
        what = f"The spontaneous emission of {source.name}"
        osa = next((n for n, e in bench.of_kind(Osa).items() if not e.driver.worked_by_hand), None)
        if osa is None:
            self.left_out.append(f"{what}: the bench has no OSA that sends its trace.")
        elif math.isinf(power_dbm := _usual_dbm(bench, source, meter)):
            self.left_out.append(f"{what}: it depends on its `power`, which is not fixed.")
        else:
            entry = {"device": source.name, "meter": meter, "osa": osa, "spectrum": "only"}
            entry |= {"settings": f"{power_dbm!r} dBm"}
            listed = {"wavelengths": [f"{nm!r} nm" for nm in own_nm]}
            self.add("source-power", source.name, entry | listed, levelled=False)


def _usual_dbm(bench: Bench, source: Instrument[Emitter], meter: str) -> float:
    """The least power that runs give it, or minus infinity if they vary it with the level."""
    route, laser = bench.light.find_route(source.name, meter), source.as_a(Laser)
    behind = [e for n, e in bench.of_kind(Attenuator).items() if route and n in route.names]
    if source.declared.power_dbm is not None and (behind or not laser):
        return source.declared.power_dbm
    if not (laser and behind):
        return -math.inf
    return min(SPECTRUM_DBM, safely_raised_dbm(bench, laser, behind[0]))


def _references(bench: Bench) -> list[str]:
    meters = {n: e for n, e in bench.of_kind(Meter).items() if not e.declared.monitor}
    certified = [name for name, each in meters.items() if each.declared.certificate]
    found = sorted(certified, key=lambda name: name != "meter") or ["meter"] * ("meter" in meters)
    # Port losses count from one meter, so each stretch of the path has one reference.
    by_trunk = {bench.light.trunk_of(name): name for name in reversed(found or list(meters))}
    return list(reversed(by_trunk.values()))


def _wavelengths(bench: Bench, asked_nm: Sequence[float]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for nm in sorted(set(asked_nm)):
        try:
            source = choose_source(bench, nm)
        except PlanError as error:
            raise Refused(f"--wavelength: {error}") from None
        found.setdefault(source.name, []).append(true_nm(source, nm))
    return found or {name: list(_usual_nm(each)) for name, each in bench.of_kind(Emitter).items()}


def _usual_nm(source: Instrument[Emitter]) -> Iterator[float]:
    laser = source.as_a(Laser)
    if fixed := source.as_a(Source):
        yield from sorted(fixed.declared.wavelength_nm)
    elif laser and laser.declared.range_nm:
        low_nm, high_nm = laser.declared.range_nm
        count = math.ceil((high_nm - low_nm) / SPACING_NM)
        inner = (float(round(low_nm + (high_nm - low_nm) * n / count)) for n in range(1, count))
        yield from dict.fromkeys((low_nm, *inner, high_nm))
    else:
        yield from C_BAND_NM


def _middle(wavelengths_nm: Sequence[float]) -> str:
    return f"{wavelengths_nm[len(wavelengths_nm) // 2]!r} nm"
