"""What a front panel, or a second driver on the same link, can change under a driver."""

import pytest

from drivers.errors import CommandRefused, NeedsAttention, SettingNotTaken

LAN = "TCPIP::127.0.0.1::9::SOCKET"  # never opened


@pytest.mark.parametrize(
    ("model", "setting", "value"),
    [
        ("watlow-f4", "in_fahrenheit", False),
        ("watlow-f4", "decimals", 2),
        ("watlow-f4t", "in_fahrenheit", False),
        ("watlow-f4t", "low_word_first", False),
    ],
)
def test_a_watlow_whose_number_format_changes_in_mid_run(on_bench, model, setting, value):
    bench = on_bench({"model": model, "address": LAN})
    bench.driver.setpoint_c = 30.0
    setattr(bench.simulator, setting, value)
    bench.driver.confirm()
    bench.driver.setpoint_c = -12.5
    bench.clock.sleep(7200)
    assert bench.driver.read_temperature_c() == pytest.approx(-12.5, abs=0.15)
    assert bench.part.air_c == pytest.approx(-12.5, abs=0.01)


def test_a_watlow_with_no_run_event_cannot_be_stopped(on_bench):
    chamber = on_bench({"model": "watlow-f4", "address": "COM9"}).driver
    chamber.running = True
    with pytest.raises(SettingNotTaken):
        chamber.running = False


@pytest.mark.parametrize("text", ["limit", "profile"])
def test_an_f4t_that_is_not_holding_its_set_point(on_bench, text):
    bench = on_bench({"model": "watlow-f4t", "address": LAN, "limit_module": 5})
    bench.simulator.limit_tripped = text == "limit"
    bench.part.follow_profile(85.0 if text == "profile" else None)
    with pytest.raises(NeedsAttention, match=text):
        bench.driver.read_temperature_c()


@pytest.mark.parametrize(("before", "after"), [("legacy", "scpi"), ("scpi", "legacy")])
def test_a_santec_whose_command_set_changes_in_mid_run(on_bench, before, after):
    bench = on_bench({"model": "santec-tsl570", "hidden": {"command_set": before}})
    bench.driver.wavelength_nm = 1560.0
    bench.part.command_set = after
    with pytest.raises(SettingNotTaken):
        bench.driver.confirm()
    with pytest.raises(CommandRefused):
        bench.driver.wavelength_nm = 1570.0
    bench.driver.connect()
    bench.driver.wavelength_nm = 1570.0
    assert bench.part.wavelength_nm.value == 1570.0


def test_an_ithx_is_read_after_it_would_have_dropped_an_idle_connection(on_bench):
    bench = on_bench({"model": "omega-ithx", "address": LAN})
    seen = []
    respond = bench.simulator.respond
    bench.simulator.respond = lambda line, client: (seen.append(client), respond(line, client))[1]
    bench.driver.read_ambient()
    bench.driver.read_ambient()
    assert seen[0] is seen[2] is not seen[3]
    assert not bench.driver.link.is_open


def test_a_ptu300_without_echo_and_in_other_units(on_bench):
    bench = on_bench({"model": "vaisala-ptu300", "address": "COM9"})
    vars(bench.simulator).update(echoes=False, is_metric=True, pressure_unit="inHg")
    assert bench.driver.connect().model == "PTU300"
    assert bench.driver.read_ambient().pressure_hpa == pytest.approx(1005, abs=0.2)


def test_modules_of_one_mainframe_share_its_link(on_bench):
    def module(model, slot, **more):
        return {"model": model, "address": "GPIB0::20::INSTR", "slot": slot, **more}

    bench = on_bench(
        module("keysight-816x-laser", 0),
        meter=module("keysight-816x-meter", 1),
        attenuator=module("keysight-n776x", 2),
        switch=module("keysight-n773x", 3, ports={"meter": {"port": 1}}),
    )
    identities = bench.connections.identities.values()
    assert len(bench.connections.links) == 1
    assert [each.model[:4] for each in identities] == ["8160", "8163", "8157", "8159"]
    assert len({each.serial for each in identities}) == 4
    bench.connections.drivers["attenuator"].shutter_open = True
    assert not bench.part.is_on
    bench.driver.output = True
    assert bench.part.is_on
