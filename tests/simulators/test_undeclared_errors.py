"""The simulated bench has its errors whether or not the bench file names them."""

import itertools
import statistics

import pytest
from pytest import approx

from sequencer.clock import VirtualClock
from simulators.bench import SimulatedBench
from simulators.drift import Drift
from simulators.hidden import Hidden, Scenario
from simulators.light import Light
from simulators.part import Spec
from uncertainty.quantities import parse

SEEDS = range(40)


def part(kind, seed, **stated):
    spec = Spec(kind, kind, declared=stated, stated=stated)
    return SimulatedBench([spec], Scenario(parse, seed=seed), VirtualClock()).part(kind)


def test_a_declared_linearity_leaves_saturation_on():
    meter = part("meter", 1, linearity=0.0)
    assert meter.gain(1550, -30) == meter.gain(1550, -10)
    assert meter.gain(1550, 9) < 0.995 * meter.gain(1550, -10)


def test_a_meters_gain_steps_between_its_ranges():
    meter = part("meter", 1)
    gains = [meter.gain(1550, -40 + n / 100) for n in range(3000)]
    steps = [abs(after - before) for before, after in itertools.pairwise(gains)]
    assert sum(step > 2e-5 for step in steps) == 3  # one in each 10 dB


def test_drift_has_a_walk_that_the_mean_of_two_neighbours_does_not_cancel():
    drifts = [
        Drift(Hidden("laser", Scenario(parse, seed=n)), "power", 0.0, 0.001) for n in range(300)
    ]
    left = [each.at(1800) - (each.at(0) + each.at(3600)) / 2 for each in drifts]
    assert statistics.stdev(left) == approx(0.0005, rel=0.15)  # a Brownian bridge's middle


def test_spontaneous_emission_worsens_at_low_power():
    laser, shares = part("laser", 1), []
    laser.emission.go(1.0, 0.0)
    for dbm in (10, -10):
        laser.power_dbm.go(dbm, 0.0)
        shares.append(laser.emit().spontaneous)
    assert 0 < 3 * shares[0] < shares[1]


@pytest.mark.parametrize("kind", ["meter", "osa"])
def test_a_detectors_input_has_fringes_in_coherent_light_and_differs_with_each_mating(kind):
    inlet = part(kind, 1).inlet

    def swing(coherence):
        lights = (Light(1e-3, 1550 + n / 10, coherence=coherence) for n in range(40))
        return statistics.pstdev(inlet.passed(light, 0.0) for light in lights)

    assert swing(0.0) == 0 < swing(1.0)
    before = inlet.mating
    inlet.mate()
    assert inlet.mating != before


@pytest.mark.parametrize(
    ("kind", "key", "more"),
    [
        ("switch", "polarization", {"ports": {"meter": {"port": 1}}}),
        ("osa", "resolution_ripple", {}),
        ("meter", "polarization", {}),
    ],
)
def test_an_error_is_there_unless_declared_and_a_declaration_limits_it(kind, key, more):
    assert all(getattr(part(kind, seed, **more), key) for seed in SEEDS)
    limited = (getattr(part(kind, seed, **more, **{key: 1e-5}), key) for seed in SEEDS)
    assert max(map(abs, limited)) <= 1e-5
