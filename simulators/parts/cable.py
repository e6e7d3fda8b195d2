"""An installed cable of many fibres, and the test cords that reach it."""

from collections.abc import Callable
from typing import Any

from simulators.light import Light
from simulators.part import Part

_PLACES = ("launch end", "receive end", "reference mating 1", "reference mating 2")


class Cable(Part):
    def draw_errors(self) -> None:
        hidden = self.hidden
        self.multimode = hidden.word("fibre", ("single-mode", "multimode")) == "multimode"
        self.length_km = hidden.given("length", "km", 2.0)
        self.connection_db = hidden.given("connection", "dB", 0.2)  # the mean, to a test cord
        self.mating_db = hidden.given("mating", "dB", 0.0 if hidden.ideal else 0.05)  # half-width
        self.dirty_reference_db = hidden.given("dirty_reference", "dB", 0.0)  # until cleaned
        self.dirty_share = hidden.given("dirty", "1", 0.0)
        self.broken_share = hidden.given("broken", "1", 0.0)
        self.launch_db = hidden.uniform("launch", "dB", 0.1 * self.multimode)
        spread_db = hidden.given("cords", "dB", 0.0 if hidden.ideal else 0.1)  # half-width
        self.cords_db = {at: hidden.generator(at).uniform(-1, 1) * spread_db for at in _PLACES}
        self.reference_matings_db: list[float] = []  # as they were last made
        self.cleaned: set[str] = set()

    def loss_db(self, fibre: str, wavelength_nm: float, tested: str) -> float:
        """Between its end connections, as it is now."""
        luck = self.hidden.generator(f"fibre {fibre}")
        scattering = (1.3 if self.multimode else 0.85) * (1000 / wavelength_nm) ** 4
        loss_db = self.length_km * (scattering + 0.05) * luck.uniform(0.97, 1.03)
        splices_db, equipment_cords_db = luck.gamma(4, 0.025), luck.gamma(8, 0.05)
        dirty = luck.random() < self.dirty_share and fibre not in self.cleaned
        broken = luck.random() < self.broken_share
        faults_db = 2.0 * dirty + 80.0 * broken
        return float(loss_db + splices_db + equipment_cords_db * (tested == "channel") + faults_db)

    def do_reference(self, matings: int, to: str, outlet: Any) -> None:
        self.reference_matings_db = [self._mate(at) for at in _PLACES[2 : 2 + matings]]
        loss_db = sum(self.reference_matings_db) + self.dirty_reference_db
        self._insert(to, outlet, lambda light: light.less(loss_db))

    def do_test(self, fibre: str, tested: str, to: str, outlet: Any) -> None:
        ends_db = self._mate("launch end") + self._mate("receive end") + self.launch_db
        self._insert(
            to,
            outlet,
            lambda light: light.less(ends_db + self.loss_db(fibre, light.wavelength_nm, tested)),
        )

    def do_clean(self, fibre: str) -> None:
        self.cleaned.add(fibre)
        self.dirty_reference_db = 0.0

    def _mate(self, at: str) -> float:
        luck_db = self.hidden.noise.uniform(-self.mating_db, self.mating_db)
        return float(self.connection_db + self.cords_db[at] + luck_db)

    def _insert(self, to: str, outlet: Any, passing: Callable[[Light], Light]) -> None:
        wiring = self.bench.part("wiring")
        wiring.do_connect(to, outlet=outlet)
        wiring.inserted[to] = passing


PART = Cable
