"""The settings that make up a state."""

from procedures.control.course import Course
from procedures.control.levels import Drive
from procedures.control.state import State, Target
from procedures.equipment.declarations import Attenuator, Chamber, Meter, Source
from procedures.equipment.instruments import Bench
from procedures.equipment.source_power import controls_coherence
from procedures.errors import PlanError

PRESET_WITHIN_NM = 20.0


def source_targets(state: State, course: Course, drive: Drive) -> list[Target]:
    assert course.source
    name, nm = course.source.name, state.wavelength_nm
    if fixed := course.source.as_a(Source):
        lines_nm = sorted(fixed.declared.wavelength_nm)
        if len(lines_nm) == 1:
            return []
        if fixed.driver.setting("line"):
            return [(name, "line", "lower" if nm == lines_nm[0] else "upper")]
        return [(name, "wavelength_nm", nm)]
    targets: list[Target] = [(name, "wavelength_nm", nm), (name, "power_dbm", drive.power_dbm)]
    if controls_coherence(course.source):
        targets.append((name, "coherence_control", state.coherence_control))
    return targets


def path_targets(
    state: State, course: Course, drive: Drive, polarizer_deg: float | None
) -> list[Target]:
    targets: list[Target] = []
    levelling = {course.attenuator.name: drive.attenuation_db} if course.attenuator else {}
    for name, db in (levelling | dict.fromkeys(course.others, 0.0)).items():
        targets += [(name, "attenuation_db", db), (name, "wavelength_nm", state.wavelength_nm)]
    if controller := course.controller:
        if polarizer_deg is not None:
            targets.append((controller.name, "polarizer_deg", polarizer_deg))
        targets.append((controller.name, "polarization", state.polarization))
    return targets


def other_targets(bench: Bench, state: State, course: Course) -> list[Target]:
    targets: list[Target] = [(n, "port", float(port)) for n, port in course.switch_ports.items()]
    for name in (state.route, course.monitor):
        meter = bench.instruments[name].as_a(Meter) if name else None
        if meter and (nm := state.wavelength_nm) is not None:
            if abs((set_nm := meter.declared.setting_nm(nm)) - nm) > PRESET_WITHIN_NM:
                raise PlanError(f"{name} has no preset near {nm:g} nm. Change the plan.")
            targets.append((meter.name, "wavelength_nm", set_nm))
    own = {each[:2] for each in state.settings}
    for name in state.through:
        if name in bench.of_kind(Attenuator) and (name, "wavelength_nm") not in own:
            targets.append((name, "wavelength_nm", state.wavelength_nm))
    if state.temperature_c is not None:
        chamber = bench.need(Chamber).name
        targets += [(chamber, "setpoint_c", state.temperature_c), (chamber, "running", True)]
    return [*(each for each in targets if each[:2] not in own), *state.settings]
