"""GPIB behind a VXI-11 gateway and a Prologix adapter, and the addresses that lead there."""

import threading
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
import pyvisa

from drivers.errors import LinkError, NoReply
from drivers.links import backends
from drivers.links.address import adapter_of, link_to, transport_of
from drivers.links.serial_port import SerialSettings
from fibrecal import catalogue
from simulators.faults import Fault

METER = {"model": "keysight-n774x", "address": "GPIB0::9::INSTR"}
LASER = {"model": "santec-tsl570", "address": "GPIB0::8::INSTR"}  # its replies have no LF
ON_THE_BUS = [  # less the one whose replies pyvisa-py cannot see the end of
    model
    for model, each in catalogue.simulators().items()
    if each.has_gpib and model != LASER["model"]
]


@pytest.fixture(params=["vxi11", "prologix"])
def front(request):
    return request.param


def answering(bench, reply, after_s=0.0):
    def handle(message, client):
        time.sleep(after_s if message.strip() else 0)
        return reply if message.strip() else b""

    bench.simulator.handle = handle


@pytest.mark.parametrize("reply", [b"-12.5", b"-12.5\r", b"-12.5\n", b"-12.5\0", b"-12.5\n\0"])
def test_end_finishes_a_reply_with_or_without_a_terminator(on_bench, front, reply):
    bench = on_bench({**METER, "front": front})
    answering(bench, reply)
    assert [bench.driver.number("X?") for _ in range(2)] == [-12.5, -12.5]


@pytest.mark.parametrize("trailer", [b"", b"\n", b"\r\n"])
@pytest.mark.parametrize("data", [b"\n\x04\x1b+\r\n", bytes(range(256)) * 400 + b"\x04"], ids=len)
def test_a_block_may_hold_and_end_in_any_byte(on_bench, front, data, trailer):
    bench = on_bench({**METER, "front": front})
    answering(bench, b"#6%06d%s%s" % (len(data), data, trailer))
    assert bench.driver.block("X?") == bench.driver.block("X?") == data


def test_half_a_reply_without_end_is_no_number(on_bench, front):
    bench = on_bench({**METER, "front": front})
    answering(bench, b"-12.345\n")
    bench.rack.faults.strike(Fault("split-reply", "it"))
    bench.driver.timeout_s = 0.1
    with pytest.raises(NoReply):
        bench.driver.number("X?")


def test_a_slow_reply_is_waited_for(on_bench, front):
    bench = on_bench({**METER, "front": front})
    answering(bench, b"7\n", after_s=0.6)
    assert bench.driver.number("X?") == 7


@pytest.mark.parametrize("fault", ["deaf", "endless-reply", "late-reply"])
def test_connecting_frees_a_stuck_instrument(on_bench, front, fault):
    bench = on_bench({**METER, "front": front})
    bench.rack.faults.strike(Fault(fault, "it"))
    bench.driver.timeout_s = 0.1
    with pytest.raises(LinkError):
        bench.driver.query("*OPC?")
    bench.driver.timeout_s = 3
    bench.driver.link.open(3)
    assert "SIM" in bench.driver.query("*IDN?")


def test_the_gateway_needs_a_device_clear_and_rounds_its_time_outs_up(on_bench):
    bench = on_bench({**METER, "front": "vxi11"}, prepare=False)
    manager, address = pyvisa.ResourceManager("@py"), bench.driver.link.address
    bench.rack.faults.strike(Fault("deaf", "it"))
    with manager.open_resource(address) as first:
        first.write("*IDN?")
    with manager.open_resource(address, timeout=110) as second:
        started = time.monotonic()
        with pytest.raises(pyvisa.VisaIOError):
            second.query("*IDN?")
        assert time.monotonic() - started >= 0.3
        second.timeout = 30_000
        second.clear()
        assert "SIM" in second.query("*IDN?")
        second.write("*IDN?")
        assert second.query("SYST:ERR?").startswith("-410")


@pytest.mark.parametrize(("asked_s", "waited_s"), [(2, 3), (3, 3), (5, 10), (35, 100)])
def test_the_guardian_is_told_the_time_out_that_gpib_really_uses(on_bench, asked_s, waited_s):
    driver, told = on_bench({**METER, "front": "vxi11"}).driver, []
    driver.link.watcher = SimpleNamespace(expect=told.append, raise_if_stopping=lambda: None)
    driver.timeout_s = asked_s
    driver.query("*IDN?")
    assert told[-1] == waited_s == driver.link._resource.timeout / 1000


def test_a_silent_instrument_neither_starves_nor_answers_for_its_neighbour(on_bench):
    bench = on_bench({**METER, "front": "prologix"}, laser=LASER)
    answering(bench, b"7\n", after_s=1.0)
    got = []
    slow = threading.Thread(target=lambda: got.append(bench.driver.query("X?")))
    slow.start()
    while slow.is_alive():
        got.append(bench.connections.drivers["laser"].query("*IDN?")[:6])
    assert set(got) == {"7", "SANTEC"}
    assert got.index("7") >= 1


@pytest.mark.parametrize("model", ON_THE_BUS)
def test_pyvisas_own_prologix_client_works_every_model(on_bench, model):
    bench = on_bench({**METER, "model": model, "front": "prologix"}, prepare=False)
    device, _, adapter = bench.driver.link.address.partition(" via ")
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(adapter.replace("TCPIP", "TCPIP7"), timeout=30_000) as interface:
        interface.write("++read_tmo_ms 3000")  # however busy the machine is
        with manager.open_resource(device.replace("GPIB", "GPIB7")) as instrument:
            link, socket = (
                bench.driver.link,
                interface.visalib.sessions[interface.session].interface,
            )
            socket.setsockopt(6, 1, 1)  # TCP_NODELAY, which pyvisa-py cannot set
            link._open, link._close = lambda _: instrument.clear(), lambda: None
            link._send = lambda data, _: instrument.write_raw(data)
            link._receive = lambda _: instrument.read_raw()
            assert bench.driver.connect().simulated
            bench.driver.prepare()
            bench.driver.confirm()
            bench.driver.close()


@pytest.mark.parametrize(
    ("address", "adapter"),
    [
        ("GPIB::5::INSTR via PRLGX-TCPIP::lab::INTFC", "TCPIP::lab::1234::SOCKET"),
        ("gpib0::5::2 via prlgx-tcpip0::lab::99::intfc", "TCPIP::lab::99::SOCKET"),
        ("GPIB::5::INSTR via PRLGX-ASRL::3::INTFC", "COM3"),
        ("GPIB::5::INSTR via PRLGX-ASRL::COM3::INTFC", "COM3"),
        ("GPIB::5::INSTR via PRLGX-ASRL0::/dev/ttyUSB0::INTFC", "/dev/ttyUSB0"),
        ("TCPIP::gateway::gpib0,5::INSTR", None),
    ],
)
def test_addresses_that_lead_to_gpib(address, adapter):
    assert (transport_of(address), adapter_of(address)) == ("gpib", adapter)


def test_an_adapter_on_a_serial_port(on_bench):
    rack = on_bench({**METER, "front": "prologix"}, prepare=False).rack
    address = f"GPIB::2::INSTR via PRLGX-ASRL::socket://127.0.0.1:{rack.front.port}::INTFC"
    with closing(link_to(address, SerialSettings())) as link:
        link.open(30)
        link.write(b"*IDN?\n", 30)
        assert b"N774" in link.read_until(b"\n", 30)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("PRLGX-TCPIP::lab::INTFC", "must name an instrument"),
        ("GPIB::31::INSTR via PRLGX-TCPIP::lab::INTFC", "from 0 to 30"),
        ("GPIB20", "If it is a VISA alias"),
    ],
)
def test_an_address_that_cannot_work_is_refused(cli, files, address, words):
    _, bench = files("", f'[instruments.meter]\nmodel = "keysight-n774x"\naddress = "{address}"')
    outcome = cli("selftest", "--bench", bench, "--simulate")
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())


def test_an_alias_is_spoken_to_as_the_link_that_it_names(on_bench, mocker):
    driver = on_bench(
        {"model": "yokogawa-aq6370", "address": "GPIB0::9::INSTR"}, prepare=False
    ).driver
    known = {"Bench_OSA": SimpleNamespace(resource_name=driver.link.address)}
    vendor = SimpleNamespace(resource_info=known.__getitem__)
    mocker.patch("drivers.links.alias.resource_manager", return_value=vendor)
    driver._link = link_to("Bench_OSA", SerialSettings())
    assert driver.connect().simulated  # which takes the login of its socket
    driver.close()
    driver._link = link_to("Other_OSA", SerialSettings())
    with pytest.raises(LinkError, match="knows no alias 'Other_OSA'"):
        driver.connect()


def test_usb_on_windows_gets_its_own_advice(mocker):
    mocker.patch.object(backends, "sys", SimpleNamespace(platform="win32"))
    mocker.patch.object(
        pyvisa.ResourceManager, "open_resource", side_effect=ValueError("No device")
    )
    with pytest.raises(LinkError, match=r"No device.*WinUSB.*@ivi"):
        link_to("USB0::0x1313::0x8078::P1::INSTR", SerialSettings()).open(1)
