"""A batch of connectors under test, some of them dirty until cleaned."""

from typing import Any

from simulators.part import Part


class Connectors(Part):
    def draw_errors(self) -> None:
        self.typical_db = self.hidden.given("typical_loss", "dB", 0.12)
        self.dirty_share = self.hidden.given("dirty", "1", 0.0 if self.hidden.ideal else 0.1)
        self.mating_db = self.hidden.given("mating", "dB", 0.05)  # half-width
        # Against this bench's reference connector, every loss is off by the same amount.
        self.reference_db = self.hidden.uniform("reference_connector", "dB", 0.1)
        self.cleaned: set[str] = set()
        self.mated: set[str] = set()

    def loss_db(self, item: str) -> float:
        """The mean loss over many matings, as the connector is now."""
        luck = self.hidden.generator(item)
        loss_db = luck.gamma(6, self.typical_db / 6)
        dirty = luck.random() < self.dirty_share and item not in self.cleaned
        return float(loss_db + (luck.uniform(0.3, 0.8) if dirty else 0.0))

    def do_mate(self, item: str, to: str, outlet: Any, against_reference: bool) -> str:
        loss_db = self.loss_db(item) + self.hidden.noise.uniform(-self.mating_db, self.mating_db)
        loss_db += self.reference_db if against_reference else 0.0
        self.mated.add(item)
        wiring = self.bench.part("wiring")
        wiring.do_connect(to, outlet=outlet)
        wiring.inserted[to] = lambda light: light.less(loss_db)
        return item

    def do_clean(self, item: str) -> None:
        self.cleaned.add(item)


PART = Connectors
