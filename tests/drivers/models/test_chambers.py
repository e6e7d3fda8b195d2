"""Chambers that are found in damp heat, or in a profile."""

import pytest

from drivers.errors import DoubtfulReading, LinkError, NeedsAttention, WrongInstrument
from sequencer import safe_state

LAN = "TCPIP::127.0.0.1::9::SOCKET"  # never opened
DIRTY = {"hidden": {"panel": "dirty"}}
F4T = {"model": "watlow-f4t", "address": LAN}


@pytest.fixture
def made_safe(monkeypatch):
    monkeypatch.setattr(safe_state, "_RETRY_PAUSE_S", 1e9)  # one try
    monkeypatch.setattr(safe_state, "DEADLINE_S", 60)
    return lambda bench: safe_state.make_safe(bench.connections.safe_actions())


def test_a_dirty_chamber_gets_cold_only_once_it_is_prepared(on_bench, chamber_case):
    bench = on_bench({**chamber_case, **DIRTY}, prepare=False)
    chamber, truth = bench.driver, bench.part
    chamber.connect()
    truth.control(-20.0, running=True)
    bench.clock.sleep(7200)
    assert (truth.measure_c(), truth.humidity_percent) == pytest.approx((23, 85), abs=0.15)
    bench.connections.prepare()
    chamber.setpoint_c, chamber.running = -20.0, True
    bench.clock.sleep(7200)
    assert chamber.read_temperature_c() == pytest.approx(-20, abs=0.15)
    assert not truth.humidifies
    for name in ("profile", "humidity control"):
        assert chamber.state()[name] == "on as found, off in this run"


def test_safe_ends_a_damp_heat_profile(on_bench, made_safe, chamber_case):
    bench = on_bench({**chamber_case, **DIRTY}, prepare=False)
    bench.part.follow_profile(85.0)
    bench.clock.sleep(7200)
    assert made_safe(bench).reached
    bench.clock.sleep(4000)
    assert bench.part.measure_c() == pytest.approx(23, abs=0.15)
    assert not bench.part.humidifies


@pytest.mark.parametrize("step_c", [85.0, 23.0])
def test_a_profile_that_will_not_end_is_not_safe(on_bench, made_safe, chamber_case, step_c):
    bench = on_bench(chamber_case, prepare=False)
    bench.part.follow_profile(step_c)
    bench.part.follow_profile = lambda _: None
    assert "NOT SAFE" in (text := made_safe(bench).text)
    assert "profile" in text


def test_safe_does_not_start_a_chamber_that_stands_still(on_bench, made_safe, chamber_case):
    bench = on_bench(chamber_case, prepare=False)
    assert made_safe(bench).reached
    assert not bench.part.running


def test_an_f4t_is_not_safe_while_it_ramps_or_is_in_manual(on_bench, made_safe):
    bench = on_bench(F4T)
    bench.driver.setpoint_c = 60.0
    bench.driver.ramping = "always"
    assert "the set point in force is 60.0 °C" in made_safe(bench).text
    bench.clock.sleep(3600)
    assert made_safe(bench).reached
    bench.driver.write_registers(2730, [54])
    assert "manual mode" in made_safe(bench).text


@pytest.mark.parametrize("state", [146, 149, 1783])
def test_an_f4t_profile_that_waits_to_start_counts_too(on_bench, state):
    bench = on_bench({**F4T, **DIRTY}, prepare=False)
    bench.simulator.profile_state = state
    bench.connections.connect()
    bench.connections.prepare()
    assert bench.part.profile_c is None


@pytest.mark.parametrize("low_word_first", [True, False])
def test_an_f4t_names_its_controller_and_a_swap_is_noticed(on_bench, low_word_first):
    bench = on_bench(F4T, prepare=False)
    bench.simulator.low_word_first, bench.simulator.serial = low_word_first, "SIM000123"
    bench.connections.connect()
    identity = bench.connections.identities["it"]
    assert identity.place == "controller F4T11EAA1E82AAA 70123"
    assert identity.is_still(type(identity)("F4T", "", "", "Watlow F4T"))  # as a stored run has it
    bench.simulator.serial = "SIM000124"
    with pytest.raises(WrongInstrument):
        bench.connections.connect()


def test_an_f4t_with_cascade_control_is_refused(on_bench):
    bench = on_bench(F4T, prepare=False)
    bench.simulator.part_number = "F4T11EAA1E87AAA"
    with pytest.raises(WrongInstrument, match="cascade"):
        bench.driver.connect()


def test_a_gateway_that_cannot_reach_its_f4_is_a_lost_link(scripted):
    script = [(">", bytes.fromhex("0001 0000 0006 01 03 0064 0001"))]
    script += [("<", bytes.fromhex("0001 0000 0003 01 83 0B"))]
    with pytest.raises(LinkError, match="gateway"):
        scripted("watlow-f4", script, transport="socket", framing="tcp").register(100)


def test_an_espec_without_humidity(on_bench, made_safe):
    bench = on_bench({"model": "espec-p300", "address": LAN}, prepare=False)
    bench.simulator.has_humidity = False
    bench.connections.connect()
    bench.connections.prepare()
    assert bench.driver.query("MON?").count(",") == 2
    assert bench.driver.read_temperature_c() == pytest.approx(23, abs=0.15)
    assert made_safe(bench).reached


@pytest.mark.parametrize("reply", ["24.1,45,CONSTANT", "24.1,23.0,100.0,0", "24.1,0"])
def test_three_fields_are_not_just_any_three(scripted, reply):
    with pytest.raises(DoubtfulReading):
        scripted("espec-p300", [f"MON? -> {reply}"], ends=("\r\n",) * 2).read_temperature_c()


def test_a_weiss_whose_humidity_cannot_be_switched_off_is_refused(on_bench):
    bench = on_bench({"model": "weiss-simserv", "address": LAN}, prepare=False)
    bench.simulator.channels = ("Dryer", "Dehumidifier")
    bench.connections.connect()
    with pytest.raises(NeedsAttention, match="Set its humidity to 0"):
        bench.connections.check_required()
    bench.simulator.humidity_percent = 0.0
    bench.connections.prepare()
