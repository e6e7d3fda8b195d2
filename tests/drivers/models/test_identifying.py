"""`fibrecal identify`, on simulators that are reached only by their addresses."""

import socket
import tomllib
from pathlib import Path

import pytest

from fibrecal.config.bench_file import read_bench
from fibrecal.formats.inputs import Inputs
from fibrecal.station.bench_lock import addresses_held, last_runs
from fibrecal.tools.identifying import Asking, identify
from tests.drivers.models.test_as_found import settings_of

MAINFRAME = {"address": "GPIB0::20::INSTR"}
FRONTS = ("vxi11",)


@pytest.fixture
def mainframe(on_bench):
    head = {"model": "keysight-816x-meter", "slot": 3, "channel": 2, "hidden": {"sensor": "head"}}
    return on_bench(
        {**head, **MAINFRAME},
        prepare=False,
        laser={"model": "keysight-816x-laser", "slot": 0, **MAINFRAME},
        meter={"model": "keysight-816x-meter", "slot": 1, **MAINFRAME},
        attenuator={"model": "keysight-n776x", "slot": 2, **MAINFRAME},
        switch={"model": "keysight-n773x", "slot": 4, "ports": {}, **MAINFRAME},
    )


def address_of(bench):
    return bench.driver.link.address


@pytest.mark.slow
def test_every_model_is_recognised_and_left_as_it_was(on_bench, case):
    if case.get("bus_address") or case.get("user"):
        case = {k: v for k, v in case.items() if k not in ("bus_address", "user", "password")}
    bench = on_bench(
        {**case, "hidden": {**case.get("hidden", {}), "panel": "dirty"}}, prepare=False
    )
    bench.clock.sleep(10)
    before = settings_of(bench)
    (answer,) = identify([address_of(bench)], Asking(timeout_s=0.3))
    assert ([each.model for each in answer.instruments], answer.unknown) == ([case["model"]], [])
    for key in {"slot", "command_set", "framing"} & case.keys():
        assert answer.instruments[0].keys[key] == case[key]
    if bench.driver.kind not in ("chamber", "ambient"):  # those drift with time
        assert settings_of(bench) == before


def test_a_mainframe_gives_an_entry_for_each_module_and_they_work(mainframe, cli):
    outcome = cli("identify", address_of(mainframe))
    entries = tomllib.loads(outcome.out)["instruments"]
    assert outcome.status == 0
    assert {name: (each["model"], each["slot"]) for name, each in entries.items()} == {
        "laser": ("keysight-816x-laser", 0),
        "meter": ("keysight-816x-meter", 1),
        "attenuator": ("keysight-n776x", 2),
        "meter-2": ("keysight-816x-meter", 3),
        "switch": ("keysight-n773x", 4),
    }
    assert entries["meter-2"]["channel"] == 2
    assert f"# 81624B, serial number {mainframe.simulator.serial}H3" in outcome.out
    assert not mainframe.rack.bench.part("laser").is_on


@pytest.mark.parametrize(
    ("told", "nearest", "kind"),
    [
        ("YOKOGAWA,AQ6380,91T000000,01.02", "yokogawa-aq6370", "osa"),
        ("SANTEC,TSL-550,06020001,0001.0000\x1b[2J", "santec-tsl570", "laser"),
    ],
)
def test_an_unknown_identity_gets_the_nearest_driver_and_manual(on_bench, cli, told, nearest, kind):
    bench = on_bench({"model": "keysight-8169a"}, prepare=False)
    bench.simulator.identity = told
    outcome = cli("identify", address_of(bench))
    assert (outcome.status, tomllib.loads(outcome.out)) == (1, {})
    assert f"The nearest is {nearest}" in outcome.out
    assert "\x1b" not in outcome.out
    by_hand = outcome.out[outcome.out.index("# [instruments") :].replace("\n# ", "\n")[2:]
    (instrument,) = read_bench(Inputs("bench", "b", by_hand.encode())).bench.instruments.values()
    assert (instrument.kind, instrument.driver.worked_by_hand) == (kind, True)


def test_a_module_without_a_driver_is_named_beside_the_others(mainframe, cli, mocker):
    parts = "simulators.models.lightwave.keysight_lightwave._MODULES"
    mocker.patch.dict(parts, {"switch": "81610A"})
    (found,) = cli("identify", address_of(mainframe), "--json").json["addresses"]
    assert len(found["instruments"]) == 4
    assert ["81610A" in each["identity"] for each in found["unknown"]] == [True]


def test_a_closed_or_silent_port_hides_no_other_address(on_bench, cli):
    bench = on_bench({"model": "keysight-8169a"}, prepare=False)
    with socket.create_server(("127.0.0.1", 0), backlog=50) as silent, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ports = (f"TCPIP::127.0.0.1::{e.getsockname()[1]}::SOCKET" for e in (closed, silent))
        answers = identify(list(ports), Asking(timeout_s=0.05))
        assert all(each.problem and not each.instruments for each in answers)
        assert "Nothing there named itself" in answers[1].problem
        outcome = cli("identify", answers[0].address, address_of(bench))
    assert (outcome.status, list(tomllib.loads(outcome.out)["instruments"])) == (
        1,
        ["polarization"],
    )


def test_a_bad_or_busy_address_is_refused_before_any_is_asked(mainframe, cli):
    address, heard = address_of(mainframe), []
    mainframe.simulator.respond = lambda *message: heard.append(message)
    outcome = cli("identify", address, "GPIB 20")
    assert (outcome.status, "is not an address" in outcome.err) == (2, True)
    with addresses_held({"laser": address}, "a run", Path("night")):
        outcome = cli("identify", address)
    assert (outcome.status, "in use by the run" in outcome.err, heard) == (2, True, [])


def test_it_does_not_hide_a_dead_run_from_safe(mainframe, cli):
    with addresses_held({"laser": address_of(mainframe)}, "a run", Path("night")):
        pass
    assert cli("identify", address_of(mainframe)).status == 0
    assert last_runs(mainframe.connections.bench) == {Path("night").resolve()}


def test_init_starts_a_bench_file_that_reaches_the_instruments(on_bench, cli):
    bench = on_bench({"model": "keysight-n774x"}, prepare=False, laser={"model": "keysight-n777x"})
    addresses = (f"--identify={each}" for each in bench.connections.links)
    assert cli("init", "lab", "--example", "source-stability", *addresses).status == 0
    outcome = cli("check", "lab/plan.toml", "--bench", "lab/bench.toml", "--connect")
    assert (outcome.status, "N7744A" in outcome.out) == (0, True), outcome.err
