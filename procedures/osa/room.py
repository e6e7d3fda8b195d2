"""The conditions that clause 4 of IEC PAS 62129 asks for, held against those of a run."""

from dataclasses import dataclass

from procedures.procedure import Context


@dataclass(frozen=True)
class Condition:
    what: str
    clause: str
    asked: str
    unit: str
    limits: tuple[float, float]
    found: list[float]  # empty if it was not recorded

    @property
    def met(self) -> bool:
        low, high = self.limits
        return bool(self.found) and all(low - 1e-9 <= each <= high + 1e-9 for each in self.found)

    @property
    def recorded(self) -> str:
        if not self.found:
            return "not recorded"
        ends = dict.fromkeys(f"{round(end(self.found), 2):g}" for end in (min, max))
        return f"{' to '.join(ends)} {self.unit}"

    @property
    def departure(self) -> str:
        return f"{self.what}: {self.recorded}, where {self.clause} asks for {self.asked}."


def conditions(context: Context) -> list[Condition]:
    """Where a logger ran, each of its readings counts."""
    typed, log = context.conditions, context.samples.get("ambient", ())

    def found(value: float | None, scale: float = 1.0, key: str = "") -> list[float]:
        logged = [sample[key] for sample in log if key in sample]
        return logged or ([] if value is None else [value * scale])

    temperatures_c = found(typed.temperature_c, key="temperature_c")
    humidities = found(typed.humidity, 100, "humidity_percent")
    warm_up_h = found(typed.warm_up_s, 1 / 3600)
    return [
        Condition("Room temperature", "4.1", "(23 ± 3) °C", "°C", (20, 26), temperatures_c),
        Condition("Relative humidity", "4.1", "(50 ± 20) %", "%", (30, 70), humidities),
        Condition("Warm-up", "4.1", "2 h or more", "h", (2, float("inf")), warm_up_h),
    ]


def source_level(levels_dbm: list[float]) -> Condition:
    """To the nearest dB, since a level is only ever set roughly."""
    whole = [float(round(level)) for level in levels_dbm]
    return Condition("Source level", "6.2.1", "-10 to 0 dBm", "dBm", (-10, 0), whole)


def breaches(context: Context) -> list[str]:
    return [each.departure for each in conditions(context) if each.found and not each.met]
