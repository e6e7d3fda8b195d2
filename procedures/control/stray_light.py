"""Where light goes besides its route: to other detectors, and from other sources."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from drivers.errors import DoubtfulReading
from procedures.control.course import Course
from procedures.control.levels import MAX_PATH_LOSS_DB, STRONGEST_DBM, Survey
from procedures.control.monitoring import LEAST_W
from procedures.control.state import Target
from procedures.equipment.declarations import Attenuator, Detector, Emitter, Source, Switch
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.light_path import LOOSE, LightPath
from procedures.equipment.source_power import max_input_dbm
from procedures.errors import PlanError
from uncertainty.decibels import w_to_dbm

BELOW_THE_SIGNAL_DB = 35.0  # 0.03 % at the worst, which both meters of a comparison see
HARMLESS_DBM = -30.0

Known = Mapping[tuple[str, str], Any]  # by instrument and setting


def shutters_aside(
    light: LightPath, sources: Iterable[str], targets: Sequence[Target]
) -> list[Target]:
    """Closes each shutter that these sources can reach, and that the targets do not set."""
    reached = {name for each in sources for name in light.gains_db(each, lambda *_: 0.0)}
    reached -= {name for name, setting, _ in targets if setting == "shutter_open"}
    attenuators = (name for name in light.parts if light.is_a(name, Attenuator))
    return [(name, "shutter_open", False) for name in attenuators if name in reached]


def arriving_dbm(light: LightPath, source: Instrument[Emitter], known: Known) -> dict[str, float]:
    """The most that can arrive at each part. A setting that is not known passes everything."""

    def set_loss_db(name: str, port: int | None) -> float:
        part = light.parts[name]
        if isinstance(part, Switch) and known.get((name, "port"), port) != port:
            return part.isolation_db
        if not isinstance(part, Attenuator):
            return 0.0
        is_open = known.get((name, "shutter_open"), True)
        return float(known.get((name, "attenuation_db"), 0.0)) if is_open else math.inf

    power_dbm = known.get((source.name, "power_dbm"), source.declared.power_dbm)
    power_dbm = STRONGEST_DBM if power_dbm is None else power_dbm
    return {name: power_dbm + db for name, db in light.gains_db(source.name, set_loss_db).items()}


@dataclass(frozen=True)
class Signal:
    """The light of the source in use, with the bench set as `known`."""

    bench: Bench
    course: Course
    survey: Survey
    known: Known

    def levels_dbm(self, *, as_surveyed: bool = True) -> dict[str, float]:
        assert self.course.source
        excess_db = (self.survey.loss_db - self.survey.declared_db) * as_surveyed
        arriving = arriving_dbm(self.course.light, self.course.source, self.known)
        return {name: dbm - excess_db for name, dbm in arriving.items()}

    def refuse_overload(self) -> None:
        """The routed detector has its own guard, wherever its level can be set."""
        course, source = self.course, self.course.route.origin
        is_set = course.attenuator or not course.light.is_a(source, Source)
        for name, dbm in self.levels_dbm().items():
            if name == LOOSE or (is_set and name == course.route.names[-1]):
                continue
            if dbm > (limit_dbm := max_input_dbm(self.bench.instruments[name])):
                raise PlanError(
                    f"{source} could put {dbm:.1f} dBm on {name}, which is above its max_input, "
                    f"{limit_dbm:g} dBm. Lower the level, or state a lower `power` for {source}."
                )

    def refuse_dark_monitor(self, power_w: float) -> None:
        name, level_dbm = self.course.monitor or "", w_to_dbm(max(power_w, 1e-18))
        sent_dbm = self.levels_dbm().get(name, -math.inf)
        if sent_dbm > w_to_dbm(LEAST_W) and sent_dbm - level_dbm > MAX_PATH_LOSS_DB:
            raise DoubtfulReading(
                f"The monitor {name} reads {level_dbm:.1f} dBm where about {sent_dbm:.1f} dBm is "
                "sent. Check its fibre, and the splitter's `shares`."
            )

    def tolerates(self, other: Instrument[Emitter], settings: Sequence[Target]) -> bool:
        """Whether another source may be on: it spoils no reading, and leaves by no loose fibre."""
        course, light, own = self.course, self.course.light, self.course.source
        # Losses on the way weaken both alike, unless they stand for a power that nobody declared.
        is_unknown = bool(own and own.as_a(Source) and own.declared.power_dbm is None)
        own_dbm = self.levels_dbm(as_surveyed=is_unknown)
        known = {**self.known, **{each[:2]: each[2] for each in settings}}

        def most_dbm(name: str) -> float:
            if name in (course.route.names[-1], course.monitor):
                return own_dbm.get(name, -math.inf) - BELOW_THE_SIGNAL_DB
            if name in light.monitors:
                return max_input_dbm(self.bench.instruments[name])
            return HARMLESS_DBM if name == LOOSE or light.is_a(name, Detector) else math.inf

        return all(dbm <= most_dbm(name) for name, dbm in arriving_dbm(light, other, known).items())
