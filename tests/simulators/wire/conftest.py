"""One ideal simulated instrument on a loopback port, with no fibrecal driver in sight."""

from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from fibrecal import catalogue
from sequencer.clock import VirtualClock
from simulators.bench import SimulatedBench
from simulators.hidden import Scenario
from simulators.instrument import Client
from simulators.part import Spec
from simulators.rack import Rack
from uncertainty.quantities import parse


@dataclass
class Served:
    rack: Rack
    clock: VirtualClock

    def __post_init__(self):
        self.server = self.rack.servers["it"]
        self.part = self.rack.bench.part("it")
        self._client = Client()

    def shine(self, wavelength_nm, level_dbm):
        laser = self.rack.bench.part("source")
        laser.tune(wavelength_nm)
        laser.set_power(level_dbm)
        laser.switch(True)
        self.rack.bench.part("wiring").plug("it", ("source", None))
        self.wait()

    def wait(self, seconds=100):
        self.clock.sleep(seconds)

    def ask(self, *lines):
        """The reply to the last line, without its terminator."""
        handle = self.server.instrument.handle
        replies = [handle(line.encode("latin-1"), self._client) for line in lines]
        return replies[-1].decode("latin-1").rstrip("\r\n> ")


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def start(model, *, serial=False, **declared):
            kind, clock = catalogue.drivers()[model].kind, VirtualClock()
            declared = {"ports": {}, **declared} if kind == "switch" else declared
            specs = [Spec("source", "laser"), Spec("it", kind, model, "", serial, declared)]
            bench = SimulatedBench(specs, Scenario(parse, ideal=True), clock)
            return Served(stack.enter_context(Rack(bench, catalogue.simulators().get)), clock)

        yield start
