"""Decision rules of ILAC-G8:09/2019."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

# From the best to the worst. "incomplete": nothing fails, but something is not measured.
Verdict = Literal["pass", "conditional pass", "incomplete", "conditional fail", "fail"]
RuleName = Literal["simple", "guard-band", "non-binary"]


@dataclass(frozen=True)
class Limits:
    lower: float = -math.inf
    upper: float = math.inf

    def margin(self, value: float) -> float:
        """The distance to the nearer limit; negative outside."""
        return min(value - self.lower, self.upper - value)

    def slack(self, value: float) -> float:
        """A value that equals its limit but for binary rounding is on the limit."""
        size = max(abs(each) for each in (0, value, self.lower, self.upper) if math.isfinite(each))
        return min(1e-12, 1e-9 * size) + 4 * math.ulp(size)

    def probability_of_conformity(self, value: float, u: float) -> float:
        """The share of a normal distribution about `value` that lies inside (JCGM 106)."""
        if u == 0:
            return float(self.margin(value) >= -self.slack(value))
        scale = u * math.sqrt(2)
        return (math.erf((self.upper - value) / scale) - math.erf((self.lower - value) / scale)) / 2


@dataclass(frozen=True)
class DecisionRule:
    name: RuleName = "simple"
    guard_factor: float = 1.0  # the guard band is this multiple of U

    def decide(self, value: float, expanded: float, limits: Limits) -> Verdict:
        margin = limits.margin(value) + limits.slack(value)
        guard = 0.0 if self.name == "simple" else self.guard_factor * expanded
        if margin >= guard:
            return "pass"
        if self.name != "non-binary" or margin < -guard:
            return "fail"
        return "conditional pass" if margin >= 0 else "conditional fail"

    def can_decide(self, expanded: float, limits: Limits) -> bool:
        """Whether a flawless device would lie clear of the limits by U and by the guard band."""
        room = (limits.upper - limits.lower) / 2
        if math.isinf(room):
            room = min(abs(limits.upper), abs(limits.lower)) or math.inf
        return expanded * (1.0 if self.name == "simple" else max(1.0, self.guard_factor)) < room

    def describe(self) -> str:
        guard = f"w = {self.guard_factor:g} U"
        return {
            "simple": "Simple acceptance, with no guard band (ILAC-G8:09/2019, 4.2.1)",
            "guard-band": f"Binary statement with a guard band {guard} (ILAC-G8:09/2019, 4.2.2)",
            "non-binary": f"Non-binary statement with guard band {guard} (ILAC-G8:09/2019, 4.2.3)",
        }[self.name]


def worst(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    return max(filter(None, verdicts), key=get_args(Verdict).index, default=None)
