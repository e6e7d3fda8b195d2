"""Logs, notifications and the terminal: each tells what happened, and none tells a secret."""

import io
import json
import queue
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from fibrecal.console.progress import shown
from fibrecal.station import logs
from fibrecal.station.notifying import Notifier
from sequencer.clock import VirtualClock
from sequencer.errors import Stopped
from sequencer.journal import Journal
from sequencer.prompts import Prompt
from sequencer.session import Session

OSA = 'model = "yokogawa-aq6370"\n'
ALARM = '[[simulation.fault]]\nkind = "chamber-alarm"\nat = "220 s"\n'


@pytest.fixture
def inbox():
    """A web hook on this machine. Gives its apprise URL and a queue of what it receives."""
    pytest.importorskip("apprise")
    received = queue.Queue()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if "broken" in self.path else 200)
            self.end_headers()

        def log_message(self, *_): ...

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/token-1234", received
        server.shutdown()


@pytest.fixture
def session(tmp_path):
    with Journal.create(tmp_path) as journal:
        made = Session(journal, VirtualClock())
        with made.published():
            yield made


@pytest.fixture
def typing(mocker):
    lines = queue.Queue()
    mocker.patch("fibrecal.console.keyboard._lines", return_value=lines)
    return lambda *typed: [lines.put(each) for each in typed]


def folder_holds(secret):
    return [each.name for each in Path("run").iterdir() if secret.encode() in each.read_bytes()]


def test_a_stop_and_a_finish_are_notified(cli, files, soaks, bench_text, inbox, monkeypatch):
    monkeypatch.setenv("HOOK", inbox[0])
    plan, bench = files(soaks, f'notify = {{ env = "HOOK" }}\n{bench_text}{ALARM}')
    assert cli("run", plan, "--bench", bench, "--simulate", "--out", "run").status == 3
    stop = inbox[1].get(timeout=60)
    assert (stop["title"], "alarm" in stop["message"]) == (
        "fibrecal: SIMULATED run has stopped",
        True,
    )
    assert cli("resume", "run").status == 0
    assert inbox[1].get(timeout=60)["title"].endswith("has finished")
    assert folder_holds("token-1234") == []


def test_a_notification_that_fails_is_only_logged(cli, files, soaks, bench_text, inbox):
    plan, bench = files(soaks, f'notify = ["{inbox[0]}/broken", "no-such://x"]\n{bench_text}')
    assert cli("run", plan, "--bench", bench, "--simulate", "--out", "run").status == 0
    log = Path("run/run.log").read_text(encoding="utf-8")
    assert "not delivered; a URL in `notify` is not understood" in log


def test_a_prompt_is_notified_unless_somebody_has_just_answered_one(session, inbox):
    url, received = inbox
    Notifier([url], session.journal.folder).attend(session)
    heard = []

    def operator(name, data):
        if name == "waiting":
            if data["number"] == 1:
                heard.append(received.get(timeout=60)["message"])
            session.control.answer(data["number"], "")

    session.listeners.append(operator)
    session.ask(Prompt("Move the fibre."))
    session.ask(Prompt("And the next."))
    assert (heard, received.empty()) == (["Move the fibre."], True)


@pytest.mark.parametrize(
    "password", ['{ env = "OSA_LOGIN" }', '"hunter2"', '"hunter\\u0032"  # password = "hunter2"']
)
def test_a_password_stays_out_of_the_run_folder(
    cli, files, soaks, bench_text, monkeypatch, password
):
    monkeypatch.setenv("OSA_LOGIN", "hunter2")
    login = f'{OSA}user = "lab"\npassword = {password}\n'
    plan, bench = files(
        soaks,
        bench_text.replace(OSA, login)
        + '[[simulation.fault]]\nkind = "reset"\ninstrument = "osa"\nat = "60 s"',
    )
    outcome = cli("run", plan, "--bench", bench, "--simulate", "--out", "run")
    assert (outcome.status, folder_holds("hunter2")) == (0, [])
    assert "osa > (password)" in Path("run/wire.log").read_text(encoding="utf-8")
    monkeypatch.delenv("OSA_LOGIN")
    assert cli("report", "run").status == 0


def test_a_password_that_is_not_in_the_environment_is_refused(cli, files, soaks, bench_text, serve):
    serve(text=bench_text.replace(OSA, f'{OSA}password = {{ env = "NOT_SET_HERE" }}\n'))
    outcome = cli("run", files(soaks, "")[0], "--bench", "served.toml")
    assert outcome.status == 2
    assert "instruments.osa.password: set the environment variable NOT_SET_HERE" in outcome.err


def test_the_logs_explain_a_fault(night):
    done = night({"kind": "split-reply", "instrument": "meter", "command": "READ", "at": "60 s"})
    told, wire = ((done.folder / n).read_text(encoding="utf-8") for n in ("run.log", "wire.log"))
    assert "fault: Soak and read at 23 °C: meter, at READ1:POW?: only b'" in told
    assert " meter > READ1:POW?\\n\n" in wire
    stamps = [line[:23] for line in wire.splitlines()]
    assert stamps[:1000] == sorted(stamps[:1000])


def test_a_log_is_bounded_and_its_failure_is_harmless(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "MAX_LOG_BYTES", 1000)
    for path in (tmp_path / "wire.log", tmp_path / "no such folder" / "wire.log"):
        with closing(logs.Log(path, VirtualClock())) as log:
            for number in range(500):
                log.write(f"line {number}")
    kept = sorted(tmp_path.glob("wire.log*"), reverse=True)
    assert [each.stat().st_size < 1100 for each in kept] == [True, True]
    assert "".join(each.read_text() for each in kept).endswith("line 499\n")


def test_the_terminal_asks_until_the_answer_is_clear(session, typing, capsys):
    typing("re\n", "ret\n")
    with shown(session):
        assert session.ask(Prompt("[red]C-1?", choices=("retry", "reject"))) == "retry"
    assert capsys.readouterr().err.splitlines() == [
        ">> [red]C-1? [retry / reject]",
        "Type one of: retry, reject.",
    ]


def test_the_end_of_input_stops_a_run_that_waits(session, typing):
    typing(None)
    with shown(session), pytest.raises(Stopped, match='nobody to answer "Move it'):
        session.ask(Prompt("Move it."))


def test_a_terminal_gets_a_bar_with_the_time_left(session, monkeypatch, until):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    session.live.update(title="Soak", steps_done=3, steps_total=8, remaining_s=7500)
    session.live.update(step_started=session.clock.now() - 300, step_expected_s=600)
    with shown(session):
        until(lambda: "3/8  2 h 00 min left  Soak" in screen.getvalue())
