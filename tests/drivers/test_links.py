"""The ways in which instrument I/O fails, over a real socket and pyserial's serial URL."""

import socket
import threading
import time
from contextlib import closing

import pytest

from drivers.conversation import Conversation
from drivers.driver import Driver, Setup
from drivers.errors import DoubtfulReading, InstrumentError, LinkError, NoReply
from drivers.links.address import link_to, transport_of
from drivers.links.serial_port import SerialSettings
from sequencer.clock import VirtualClock
from sequencer.errors import Stopped
from simulators.bench import SimulatedBench
from simulators.fronts.server import Server
from simulators.hidden import Scenario
from simulators.instrument import SimulatedInstrument

BLOCK = b"ab\ncd\r\n\n"
PATIENT_S, HASTY_S = 30.0, 0.1


class Echo(SimulatedInstrument):
    """Answers `n?` with n, so that every reply shows which query it belongs to."""

    def respond(self, line, client):
        fixed = {"*IDN?": "ACME,E1,SIM1,1", "BLOCK?": f"#18{BLOCK.decode()}", "UNIT?": "µm"}
        return fixed.get(line, line[:-1]) if line.endswith("?") else None


class EchoDriver(Driver):
    model = "echo"
    identity_pattern = r"ACME,(?P<model>E1),(?P<serial>\w+)"


@pytest.fixture(params=["socket", "serial"])
def server(request):
    bench = SimulatedBench([], Scenario(lambda text, unit: 0.0), VirtualClock())
    instrument = Echo([bench.part("wiring")], "SIM1")
    instrument.on_serial_line = request.param == "serial"
    with closing(Server(instrument)) as made:
        yield made


@pytest.fixture
def driver(server):
    link = link_to(server.address, SerialSettings())
    with closing(EchoDriver(Setup("echo", link, VirtualClock(), timeout_s=PATIENT_S))) as made:
        made.connect()
        yield made


def recovered(driver):
    driver.close()
    driver.timeout_s = PATIENT_S
    driver.connect()
    return [driver.number(f"{n}?") for n in (1, 2, 3)] == [1, 2, 3]


@pytest.mark.parametrize(
    "fault",
    [
        *("late-reply", "split-reply", "no-terminator", "wrong-terminator", "garbled-reply"),
        *("silence", "hang-up", "reset", "unplugged", "deaf", "endless-reply"),
    ],
)
def test_a_reply_that_does_not_come_whole_is_never_a_number(server, driver, fault):
    server.line.afflict(fault, "12.345?", once=True)
    driver.timeout_s = HASTY_S
    with pytest.raises(InstrumentError, match=r"echo.*12\.345\?"):
        driver.number("-12.345?")
    while not server.line.applied:  # on a busy machine the time-out can come first
        time.sleep(0.01)
    assert recovered(driver)


def test_after_a_time_out_nothing_is_accepted_until_the_link_is_reopened(server, driver):
    server.line.afflict("late-reply", "", once=True)
    driver.timeout_s = HASTY_S
    with pytest.raises(NoReply):
        driver.number("1?")
    with pytest.raises(LinkError, match="not open"):
        driver.number("2?")


@pytest.mark.parametrize("fault", ["extra-line", "stale-reply", "chatter"])
def test_a_line_too_many_is_found_before_the_step_ends(server, driver, fault):
    driver.number("1?")
    server.line.afflict(fault, "", once=True)
    driver.query("2?")
    with pytest.raises(InstrumentError):
        driver.check_in_step()
    assert recovered(driver)


def test_replies_meant_for_an_earlier_program_are_drained(server, driver):
    server.line.overdue = b"1.5\n2.5\n"
    assert driver.connect().serial == "SIM1"
    assert driver.number("3?") == 3


def test_a_block_is_read_by_its_length_whatever_it_holds(driver):
    assert driver.block("BLOCK?") == BLOCK
    assert driver.number("1?") == 1


@pytest.mark.parametrize("fault", ["block-trailer", "indefinite-block", "no-terminator"])
def test_a_block_of_the_wrong_shape_is_refused(server, driver, fault):
    server.line.afflict(fault, "BLOCK", once=True)
    driver.timeout_s = 0.5
    with pytest.raises(LinkError):
        driver.block("BLOCK?")
    assert recovered(driver)


def test_bytes_beyond_ascii_pass(driver):
    assert driver.query("UNIT?") == "µm"


def test_threads_that_share_a_link_each_get_their_own_replies(driver):
    got = {}

    def ask(first):
        got[first] = [driver.number(f"{n}?") for n in range(first, first + 100)]

    threads = [threading.Thread(target=ask, args=(first,)) for first in (0, 1000)]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    assert got == {first: list(range(first, first + 100)) for first in (0, 1000)}


def test_nagles_delay_is_off(driver):
    assert driver.link._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_write_to_a_peer_that_stopped_reading_ends(server, driver):
    driver.close()
    driver.timeout_s = 0.5
    driver.link.open(0.5)
    server.line.afflict("deaf", "", once=True)
    with pytest.raises(LinkError):
        driver.link.write(b"1?\n" + bytes(64 * 2**20), 0.5)


def test_closing_one_link_leaves_the_others_open(server, driver):
    other = link_to(server.address, SerialSettings())
    other.open(PATIENT_S)
    other.close()
    assert driver.number("1?") == 1


def test_a_close_that_hangs_is_given_up(driver, mocker):
    release = threading.Event()
    mocker.patch("drivers.links.link.CLOSE_DEADLINE_S", 0.05)
    close = driver.link._close
    mocker.patch.object(driver.link, "_close", lambda: release.wait() and close())
    driver.close()
    assert not driver.link.is_open
    release.set()


def test_a_stop_cuts_a_long_wait_for_a_reply_short(server, driver, mocker):
    server.line.afflict("silence", "", once=True)
    driver.link.watcher = watcher = mocker.Mock(**{"raise_if_stopping.side_effect": Stopped})
    with pytest.raises(Stopped):
        driver.query("1?", takes_s=3600)
    assert watcher.expect.call_args.args[0] > 3000


def test_a_secret_does_not_reach_the_transcript(driver):
    seen = []
    driver.link.tap = lambda address, direction, data: seen.append(data)
    driver.write("hunter2", secret=True)
    driver.query("1?")
    assert seen == [b"(password)", b"1?\n", b"1\n"]


@pytest.mark.parametrize("form", ["TCPIP::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"])
def test_a_refused_connection_is_never_counted_as_open(form):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        link = link_to(form.format(closed.getsockname()[1]), SerialSettings())
        with pytest.raises(LinkError):
            EchoDriver(Setup("echo", link, VirtualClock())).connect()
    assert not link.is_open


@pytest.mark.parametrize("reply", ["9.9E37", "+3.402823E38", "nan", "1,5", "", "1e9999"])
def test_sentinels_and_other_non_numbers_are_refused(reply):
    with pytest.raises(DoubtfulReading):
        Conversation("meter", None, None).as_number(reply, "READ?")


@pytest.mark.parametrize(
    ("address", "transport"),
    [
        *(("COM3", "serial"), ("ASRL3::INSTR", "serial"), ("/dev/ttyUSB0", "serial")),
        *(("GPIB0::20::INSTR", "gpib"), ("TCPIP::osa::10001::SOCKET", "socket")),
        ("TCPIP0::laser::inst0::INSTR", "vxi11"),
    ],
)
def test_an_address_tells_its_transport(address, transport):
    assert transport_of(address) == transport
