"""The simulator's own reading of the paths, with no driver."""

import pytest

from sequencer.clock import VirtualClock
from simulators.bench import SimulatedBench
from simulators.hidden import Scenario
from simulators.part import Spec
from uncertainty.quantities import parse

SPECS = [
    Spec("one", "source", declared={"wavelength_nm": [1310.0]}, stated={"power_dbm": 0.0}),
    Spec("two", "source", declared={"wavelength_nm": [1550.0]}, stated={"power_dbm": 3.0103}),
    Spec("box", "splitter", declared={"shares": [0.75, 0.25]}),
    Spec("selector", "switch"),
    Spec("meter", "meter"),
]


def lit(*paths, **chosen):
    bench = SimulatedBench(SPECS, Scenario(parse, ideal=True, chosen=chosen), VirtualClock(), paths)
    for source in bench.of_kind("source"):
        source.switch(True)
    bench.clock.sleep(5)
    return bench


def test_two_sources_add_at_a_combiner():
    bench = lit("one -> box:1", "two -> box:2", "box -> meter")
    assert [beam.power_w for beam in bench.beams_at("meter")] == pytest.approx(
        [75e-5, 5e-4], rel=1e-3
    )
    meter = bench.part("meter")  # set to 1310 nm, it reads 1550 nm high by their ratio
    assert meter.measure_w() == pytest.approx(75e-5 + 5e-4 * 1550 / 1310, rel=2e-3)


def test_a_port_that_is_not_chosen_leaks():
    paths = ("one -> selector:1", "two -> selector:2", "selector -> meter")
    chosen, leaking = lit(*paths, selector={"isolation": "40 dB"}).beams_at("meter")
    assert (chosen.dbm, leaking.dbm) == pytest.approx((0.0, -36.99), abs=0.01)


def test_a_cold_source_settles():
    bench = lit("one -> meter", one={"cold_excess": "2 %"})
    cold_w = bench.light_at("meter").power_w
    bench.clock.sleep(600)
    assert cold_w / bench.light_at("meter").power_w == pytest.approx(1.018, abs=0.001)
