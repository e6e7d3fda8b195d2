"""The errors that a simulated instrument hides, and its noise."""

import difflib
import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Vector = tuple[float, float, float]


class SimulationError(ValueError):
    """The [simulation] table asks for something that cannot be simulated."""


@dataclass(frozen=True)
class Scenario:
    """The [simulation] table. `parse(text, unit)` reads the quantities in `chosen`."""

    parse: Callable[[Any, str], float]
    seed: int = 1
    ideal: bool = False
    chosen: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


class Hidden:
    """Each error depends only on the seed and its own name, so a new one changes no other."""

    def __init__(self, owner: str, scenario: Scenario, which: str = "") -> None:
        self._owner, self._which = owner, which
        self._scenario = scenario
        self._chosen = scenario.chosen.get(owner, {})
        self._asked: set[str] = set()
        self.ideal = scenario.ideal
        self.noise = self.generator("noise")
        usual = ("clean", "drawn") if self.ideal else ("drawn", "clean")
        self._panel = self.word("panel", (*usual, "dirty"))

    def of_another(self, serial: str) -> "Hidden":
        """Of another instrument in the same place. What is chosen for the place holds for it."""
        return Hidden(self._owner, self._scenario, f"{serial}/")

    def was_left(self, name: str) -> bool:
        """Whether the last user left this behind: one time in two, unless `panel` is chosen."""
        if self._panel != "drawn":
            return self._panel == "dirty"
        return bool(self.generator(f"left {name}").random() < 0.5)

    def generator(self, name: str) -> np.random.Generator:
        text = f"{self._scenario.seed}/{self._owner}/{self._which}{name}"
        key = hashlib.sha256(text.encode()).digest()
        return np.random.default_rng(int.from_bytes(key[:16]))

    def given(self, name: str, unit: str, default: float) -> float:
        """A property that is not an error, so an ideal instrument has it too."""
        self._asked.add(name)
        if name not in self._chosen:
            return default
        try:
            return self._scenario.parse(self._chosen[name], unit)
        except ValueError as error:
            raise SimulationError(f"simulation.{self._owner}.{name}: {error}") from None

    def word(self, name: str, words: tuple[str, ...]) -> str:
        """One of `words`; the first unless another is chosen."""
        self._asked.add(name)
        if (word := str(self._chosen.get(name, words[0])).lower()) not in words:
            raise SimulationError(f"simulation.{self._owner}.{name}: use {' or '.join(words)}")
        return word

    def normal(self, name: str, unit: str, sd: float, mean: float = 0.0) -> float:
        return self.given(name, unit, 0.0 if self.ideal else self.generator(name).normal(mean, sd))

    def uniform(self, name: str, unit: str, half_width: float) -> float:
        drawn = self.generator(name).uniform(-half_width, half_width)
        return self.given(name, unit, 0.0 if self.ideal else drawn)

    def within(self, name: str, unit: str, declared: float | None, sd: float) -> float:
        """Anywhere within a declared half-width. With none, `sd` is that of such instruments."""
        if declared is None:
            return self.normal(name, unit, sd)
        return self.uniform(name, unit, declared)

    def size(self, name: str, unit: str, declared: float | None, typical: float) -> float:
        """A positive amount: most of a declared limit, or else scattered about what is typical."""
        luck = self.generator(name)
        drawn = luck.gamma(4, typical / 4) if declared is None else luck.uniform(0.5, 1) * declared
        return self.given(name, unit, 0.0 if self.ideal else float(drawn))

    def score(self, name: str) -> float:
        """A standard normal deviate, for an error whose size is declared elsewhere."""
        return 0.0 if self.ideal else float(self.generator(name).normal())

    def phase(self, name: str) -> float:
        return float(self.generator(name).uniform(0, math.tau))

    def direction(self, name: str) -> Vector:
        x, y, z = self.generator(name).normal(size=3).tolist()
        length = math.hypot(x, y, z)
        return x / length, y / length, z / length

    def refuse_unknown(self) -> None:
        for name in self._chosen.keys() - self._asked:
            nearest = difflib.get_close_matches(name, self._asked, 1)
            hint = f"did you mean {nearest[0]!r}?" if nearest else f"use {sorted(self._asked)}"
            raise SimulationError(f"simulation.{self._owner}: unknown key {name!r}; {hint}")
