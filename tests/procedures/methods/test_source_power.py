"""The laser runs near its rated power only as far as a failed attenuator could do no harm."""

import pytest

from simulators.parts.meter import Meter

PLAN = '[[procedure]]\nname = "meter-calibration"\nlevel = "-30 dBm"\n'
BENCH = """
[instruments.attenuator]
model = "jdsu-ha9"
address = "COM3"
[instruments.meter]
model = "keysight-n774x"
address = "GPIB0::22::INSTR"
max_input = "10 dBm"
[instruments.device]
model = "keysight-n774x"
address = "GPIB0::23::INSTR"
max_input = "{limit} dBm"
[instruments.laser]
model = "santec-tsl570"
address = "GPIB0::20::INSTR"
"""


@pytest.fixture
def laser_when_read(simulated, monkeypatch):
    """The laser's power and coherence control at the last reading."""

    def run(bench):
        measure, seen = Meter.measure_w, []

        def watched(meter):
            laser = meter.bench.part("laser")
            seen.append((laser.power_dbm.value, bool(laser.coherence_control)))
            return measure(meter)

        monkeypatch.setattr(Meter, "measure_w", watched)
        simulated(PLAN, bench + "\n[simulation]\nideal = true")
        return seen[-1]

    return run


@pytest.mark.parametrize(
    ("limit", "keys", "state"),
    [
        (10, "", (10, True)),
        (-3, "", (-3, True)),
        (10, 'power = "2 dBm"', (2, True)),
        (10, "near_rated_power = false\ncoherence_control = false", (-15, False)),  # its least
    ],
)
def test_the_laser_is_as_pure_as_is_safe_and_allowed(laser_when_read, limit, keys, state):
    assert laser_when_read(BENCH.format(limit=limit) + keys) == state
