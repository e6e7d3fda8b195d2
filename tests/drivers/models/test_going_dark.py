"""An instrument that hears is made dark, whatever becomes of its replies."""

import time
from contextlib import suppress

import pytest

from drivers.errors import InstrumentError, WrongInstrument
from simulators.line_faults import REPLY_FAULTS

FRONTS = ("vxi11",)
GOALS = {"output": "is_on", "shutter_open": "is_open"}  # the driver's word, and the simulator's


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", sorted(REPLY_FAULTS.keys() - {"block-trailer", "indefinite-block"})
)
def test_spoilt_replies_do_not_keep_the_light_on(on_bench, laser_source_attenuator_case, kind):
    bench = on_bench(laser_source_attenuator_case)
    setting = next(each for each in GOALS if bench.driver.setting(each))
    setattr(bench.driver, setting, True)
    assert getattr(bench.part, GOALS[setting])
    bench.rack.servers["it"].line.afflict(kind, "", once=False)
    bench.driver.timeout_s = 0.3
    with suppress(InstrumentError):  # it may well be unable to tell
        bench.connections.make_safe("it")
    deadline = time.monotonic() + 2  # a command that has no reply may still be on its way
    while getattr(bench.part, GOALS[setting]) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not getattr(bench.part, GOALS[setting])


def test_another_model_at_the_address_is_sent_nothing(on_bench, monkeypatch):
    bench = on_bench({"model": "santec-tsl570", "address": "GPIB0::9::INSTR"})
    bench.driver.output = True
    monkeypatch.setattr(bench.simulator, "identity", "Example Maker,Supply 9,{serial},1.0")
    with pytest.raises(WrongInstrument):
        bench.connections.make_safe("it")
    assert bench.part.is_on
