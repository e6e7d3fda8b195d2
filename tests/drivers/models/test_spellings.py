"""A valid reply is read however it is spelt. One that could mean something else is not."""

import pytest

from drivers.errors import CommandRefused, DoubtfulReading, LinkError, NoReply

OMEGA = {"model": "omega-ithx", "address": "TCPIP::127.0.0.1::9::SOCKET"}


def respell(bench, change):
    respond = bench.simulator.respond
    bench.simulator.respond = lambda *message: (reply := respond(*message)) and change(reply)


@pytest.mark.parametrize("ending", ["\0{}", "{}\0"], ids=["before", "after"])
def test_a_nul_beside_the_terminator_is_harmless(on_bench, meter_case, ending):
    bench = on_bench(meter_case, prepare=False)
    bench.simulator.reply_ending = ending.format(bench.simulator.reply_ending)
    bench.connections.connect()
    bench.connections.prepare()
    bench.driver.wavelength_nm = 1600.0
    bench.shine(1600, -10)
    assert bench.driver.read_power_w() == pytest.approx(1e-4, rel=1e-3)
    bench.driver.check_in_step()


@pytest.mark.parametrize("reply", ["1\x002.5", "12.5\xa0", "\x8512.5", "\0", "1,5", "1 2"])
def test_other_stray_characters_spoil_a_number(scripted, reply):
    with pytest.raises(DoubtfulReading):
        scripted("keysight-n774x", [f"X? -> {reply}"]).number("X?")


@pytest.mark.parametrize(
    "reply", ["0", '+ 0,"No error"', '0.00000e+00,"No error"', "+0.0,No error"]
)
def test_no_error_in_any_spelling(scripted, reply):
    assert scripted("keysight-n774x", [f"SYST:ERR? -> {reply}"]).queued_errors() == []


@pytest.mark.parametrize("reply", ["1", "+1", "+1.00000E+00"])
def test_a_flag_in_any_spelling(scripted, reply):
    assert scripted("keysight-8156a", [f":OUTP:STAT? -> {reply}"]).shutter_open is True


def test_an_error_written_as_a_float_is_still_an_error(scripted):
    script = ['SYST:ERR? -> -1.13000e+02,"Undefined header"', "SYST:ERR? -> 0"]
    with pytest.raises(CommandRefused, match="Undefined header"):
        scripted("keysight-n774x", script).check_errors("X")


@pytest.mark.parametrize("reply", ["+0.00000E+00", "0.0,1.5", '0.5,"No error"', '1e-9,"No error"'])
def test_what_may_be_a_stale_reading_is_no_error_code(scripted, reply):
    with pytest.raises(LinkError):
        scripted("keysight-n774x", [f"SYST:ERR? -> {reply}"]).queued_errors()


def test_an_omega_that_sends_no_terminator_is_read(on_bench):
    bench = on_bench({**OMEGA, "hidden": {"temperature": "19.5 degC"}}, prepare=False)
    bench.simulator.reply_ending = ""
    assert bench.driver.connect().simulated
    assert bench.driver.read_ambient().temperature_c == pytest.approx(19.5, abs=0.12)


@pytest.mark.parametrize("kept", [2, 4])
def test_but_not_a_part_of_its_number(on_bench, kept):
    bench = on_bench(OMEGA)
    bench.simulator.reply_ending, bench.driver.timeout_s = "", 0.3
    respell(bench, lambda reply: reply[:kept])
    with pytest.raises(NoReply):
        bench.driver.read_ambient()
