"""Times the bench page with 1,000 runs and with a week-long log: `python benchmarks/page.py`.

Each figure is the CPU time of a request over loopback, server and client together. The ratio is
to bare SQLite reading the same journals.
"""

import http.client
import json
import shutil
import sqlite3
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from urllib.parse import urlsplit

import fibrecal
from fibrecal import examples
from fibrecal.store.folder import held
from fibrecal.web.guard import Access
from fibrecal.web.server import Server
from sequencer.control import Control
from sequencer.journal import FILE_NAME, Journal
from sequencer.session import Session

RUNS = 1000
WEEK_S = 7 * 86400
SAMPLE_EVERY_S = 10
FILES = [examples.folder("osa") / name for name in ("plan.toml", "bench.toml")]


def cpu_ms(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(1000 * (time.process_time() - started))
    return statistics.median(times)


def served(folder: Path) -> Callable[[str], int]:
    """A function that fetches a path and returns its size."""
    server = Server(folder, "127.0.0.1", 0, Access())
    threading.Thread(target=server.serve, daemon=True).start()

    def get(path: str) -> int:
        with closing(http.client.HTTPConnection(urlsplit(server.url).netloc)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            assert response.status == 200, path
            return len(response.read())

    return get


def read_bare(folder: Path, kind: str) -> None:
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        for (data,) in database.execute("SELECT data FROM entries WHERE kind = ?", (kind,)):
            json.loads(data)


def show(what: str, ms: float, bare_ms: float) -> None:
    print(f"{what:<52}{ms:8.1f} ms {ms / bare_ms:7.3f} × bare")


def many_runs(scratch: Path) -> None:
    """Each is the journal of the whole OSA example."""
    one = fibrecal.run(*FILES, scratch / "one", simulate=True, display=nullcontext).folder
    folders = [scratch / "many" / f"run-{number}" for number in range(RUNS)]
    for folder in folders:
        folder.mkdir(parents=True)
        shutil.copy(one / FILE_NAME, folder)
    bare = cpu_ms(lambda: [read_bare(folder, "certificate") for folder in folders], 3)
    show(f"{RUNS} runs, bare SQLite", bare, bare)
    started = time.process_time()
    get = served(scratch / "many")
    get("/")
    show("  the list, from starting the server", 1000 * (time.process_time() - started), bare)
    show(f"  the list again ({get('/') // 1000} kB)", cpu_ms(lambda: get("/"), 9), bare)
    show("  a search", cpu_ms(lambda: get("/parts/runs?q=run-99+pass"), 9), bare)


def long_log(scratch: Path) -> None:
    def stop_early(session: Session) -> nullcontext[None]:
        session.listeners.append(lambda *_: session.request_stop("Enough."))
        return nullcontext()

    folder = scratch / "week"
    with suppress(fibrecal.Stopped):
        fibrecal.run(*FILES, folder, simulate=True, display=stop_early)
    times = iter(range(int(time.time()), 2**40, SAMPLE_EVERY_S))
    with held(folder), Journal.reopen(folder) as journal:

        def log(count: int) -> None:
            with journal.together():
                for _, now in zip(range(count), times, strict=False):
                    values = {"temperature_c": 23 + now % 97 / 500, "setpoint_c": 23.0}
                    journal.append(now, "sample", "chamber", values)
            control.publish({"state": "running", "laser_on": True})

        control = Control(folder)
        control.reset()
        log(WEEK_S // SAMPLE_EVERY_S)
        bare = cpu_ms(lambda: read_bare(folder, "sample"), 3)
        show(f"{WEEK_S // SAMPLE_EVERY_S} chamber samples, bare SQLite", bare, bare)
        get = served(folder)
        first = cpu_ms(lambda: (get("/runs/week"), get("/parts/log/week")))
        show("  the run's page and its plot, first time", first, bare)
        for part, what in (("now", "prompt, laser and progress"), ("log", "the plot")):
            path = f"/parts/{part}/week"
            later = cpu_ms(lambda path=path: (log(1), get(path)), 9)
            show(f"  {what} after a new sample ({get(path) // 1000} kB)", later, bare)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        many_runs(Path(name))
        long_log(Path(name))
