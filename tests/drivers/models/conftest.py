"""Real drivers on a simulated bench, and on scripted links."""

import itertools
from contextlib import ExitStack
from dataclasses import dataclass

import pytest
import tomli_w

from drivers.driver import Setup
from fibrecal import catalogue
from fibrecal.config.bench_file import read_bench
from fibrecal.formats.inputs import Inputs
from fibrecal.station.bench_source import open_bench
from procedures.control.connections import Connections
from sequencer.clock import VirtualClock
from tests.drivers.scripted import ScriptedLink

GPIB, SERIAL, LAN = "GPIB0::9::INSTR", "COM9", "TCPIP::127.0.0.1::9::SOCKET"  # never opened
GROUPS = {
    "numeric_case": ("laser", "attenuator", "switch", "meter", "osa", "chamber"),  # set a number
    "panel_case": (
        "laser",
        "source",
        "attenuator",
        "polarization",
        "switch",
        "meter",
        "wavemeter",
        "osa",
    ),
    "reading_case": ("meter", "wavemeter", "osa", "chamber", "ambient"),
}

# The ways to set a model up that make its driver speak differently. Others have one: GPIB.
SET_UPS = {
    "bristol-428": [{"address": SERIAL}, {"address": LAN}],
    "espec-p300": [{"address": SERIAL, "bus_address": 3}, {"address": LAN}],
    "exfo-t100s": [{"address": SERIAL}, {"address": GPIB}],
    "jdsu-ha9": [{"address": SERIAL}, {"address": GPIB, "command_set": "scpi"}],
    "jdsu-sb": [{"address": SERIAL}],
    "keysight-816x-meter": [{"slot": 2}, {"slot": 3, "channel": 2}],
    "keysight-816x-source": [{"wavelength": "1625.3 nm"}, {"wavelength": ["1310 nm", "1550 nm"]}],
    "newport-1936": [{"address": SERIAL}, {"address": SERIAL, "channel": 2}],
    "omega-ithx": [{"address": LAN}, {"probe": "second"}, {"probe": "barometer"}],
    "santec-tsl570": [{"hidden": {"command_set": "legacy"}}, {"hidden": {"command_set": "scpi"}}],
    "vaisala-ptu300": [{"address": SERIAL}],
    "watlow-f4": [
        {"address": SERIAL, "run_event": 2, "bus_address": 5},
        {"address": LAN, "framing": "tcp", "run_event": 1, "humidity_event": 2},
    ],
    "watlow-f4t": [
        {"address": LAN, "run_event": 1, "limit_module": 5},
        {"address": SERIAL, "run_event": 4, "humidity_event": 2},
    ],
    "yokogawa-aq6370": [{"address": SERIAL}, {"address": LAN, "user": "lab", "password": "pw"}],
}


def pytest_generate_tests(metafunc):
    """A test that takes `case` runs for each set-up of each model; `meter_case`, of each meter."""
    for argument in metafunc.fixturenames:
        if argument == "case" or argument.endswith("_case"):
            kinds = GROUPS.get(argument) or argument.split("_")[:-1]
            cases = {
                f"{model}-{number}": {"model": model, "address": GPIB, **keys}
                for model, driver in catalogue.drivers().items()
                if driver.has_link and (not kinds or driver.kind in kinds)
                for number, keys in enumerate(SET_UPS.get(model, [{}]), start=1)
            }
            params = [pytest.param(case, id=name) for name, case in cases.items()]
            if "on_bench" in metafunc.fixturenames:
                params += [
                    pytest.param(
                        {**case, "front": front}, id=f"{name}-{front}", marks=pytest.mark.slow
                    )
                    for front in getattr(metafunc.module, "FRONTS", ())
                    for name, case in cases.items()
                    if case["address"] != SERIAL and catalogue.simulators()[case["model"]].has_gpib
                ]
            metafunc.parametrize(argument, params)


@dataclass
class OnBench:
    connections: Connections
    rack: object
    clock: VirtualClock

    @property
    def driver(self):
        return self.connections.drivers["it"]

    @property
    def part(self):
        """The hidden truth."""
        return self.rack.bench.part("it")

    @property
    def simulator(self):
        return self.rack.servers["it"].instrument

    def shine(self, wavelength_nm, level_dbm):
        """Straight from a perfect laser, without any driver."""
        laser = self.rack.bench.part("source")
        laser.tune(wavelength_nm)
        laser.set_power(level_dbm)
        laser.switch(True)
        self.rack.bench.part("wiring").plug("it", ("source", None))
        self.clock.sleep(10)


@pytest.fixture
def on_bench(tmp_path):
    """Connects to an ideal instrument called "it", and to any others that are given."""
    numbers = itertools.count()
    with ExitStack() as stack:

        def connect(case, *, prepare=True, **others):
            table = {key: value for key, value in case.items() if key not in ("hidden", "front")}
            if catalogue.drivers()[case["model"]].kind == "switch":
                table["ports"] = {"meter": {"port": 1}}
            if catalogue.drivers()[case["model"]].kind == "source":
                table.setdefault("wavelength", "1550 nm")
            instruments = {"source": {"model": "keysight-n777x"}, "it": table, **others}
            simulation = {"ideal": True, "it": case.get("hidden", {})}
            simulation["front"] = case.get("front", "socket")
            path = tmp_path / f"bench-{next(numbers)}.toml"
            path.write_text(
                tomli_w.dumps({"instruments": instruments, "simulation": simulation}), "utf-8"
            )
            file = read_bench(Inputs.from_disk("bench", path))
            source = stack.enter_context(open_bench(file, simulate=True))
            names = ["it", *others]
            connections = stack.enter_context(Connections(source.bench, names, source.clock))
            for driver in connections.drivers.values():
                driver.timeout_s = 60  # however busy the machine is
            if prepare:
                connections.connect()
                connections.prepare()
            return OnBench(connections, source.rack, source.clock)

        yield connect


@pytest.fixture
def scripted():
    """A driver whose instrument follows a script, which must be used up.

    Each line is `command` or `command -> reply`. `ends` are the terminators of both.
    """
    links = []

    def make(model, script, *, transport="gpib", ends=("\n", "\n"), **options):
        links.append(link := ScriptedLink(transport))
        for line in script.strip(" \n").split("\n") if isinstance(script, str) else script:
            if isinstance(line, tuple):  # a direction and its exact bytes
                link.expect([(line[0], line[1].decode("latin-1"))])
                continue
            command, *replies = line.strip(" ").split(" -> ")
            link.expect([(">", command + ends[0]), *(("<", reply + ends[1]) for reply in replies)])
        link.open(1)
        driver = catalogue.drivers()[model].variant(options)
        return driver(Setup("it", link, VirtualClock(), options))

    yield make
    for link in links:
        link.finish()
