"""Whether time, memory and the page's response grow faster than the work.

python benchmarks/reliability/scale.py [--devices 40] [--days 7]

Each run is a process of its own. It is stopped before its last step, so that the page is timed on
a live journal of full size, and is then resumed to its certificates.
"""

import argparse
import http.client
import multiprocessing
import statistics
import tempfile
import threading
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import tomli_w

import fibrecal
from fibrecal import examples
from fibrecal.web.guard import Access
from fibrecal.web.server import Server

SOAK_H = 2
PLAN = """
[[procedure]]
name = "osa-power-reference"
[[procedure]]
name = "osa-temperature"
temperatures = {temperatures}
soak = "{soak_h} h"
"""


def files(home: Path, devices: int, soaks: int) -> tuple[Path, Path, Path]:
    """The bench of the demo of several devices, with that many analyzers."""
    demo = examples.folder("several-devices") / "bench.toml"
    instruments = tomllib.loads(demo.read_text(encoding="utf-8"))["instruments"]
    bench = {name: each for name, each in instruments.items() if not name.startswith("osa-")}
    names = [f"osa-{n}" for n in range(1, devices + 1)]
    bench |= {name: {**instruments["osa-a"], "address": f"TCPIP::{name}::INSTR"} for name in names}
    ports = enumerate(["meter", "wavemeter", *names], start=1)
    bench["switch"] = {"model": "jdsu-sb", "address": "COM9"}
    bench["switch"]["ports"] = {name: {"port": port} for port, name in ports}
    temperatures = [f"{10.05 + 25 * n / soaks:.2f} degC" for n in range(soaks - 2)]
    texts = {
        "plan.toml": PLAN.format(temperatures=temperatures, soak_h=SOAK_H),
        "bench.toml": tomli_w.dumps({"instruments": bench}),
        "devices.csv": "\n".join(["instrument", *names]),
    }
    for name, text in texts.items():
        (home / name).write_text(text, encoding="utf-8")
    return tuple(home / name for name in texts)


def page_ms(folder: Path) -> float:
    """Of the part that the page asks for three times a second."""
    server, taken = Server(folder, "127.0.0.1", 0, Access()), []
    threading.Thread(target=server.serve, daemon=True).start()
    for _ in range(9):
        began = time.process_time()
        with closing(http.client.HTTPConnection(urlsplit(server.url).netloc)) as connection:
            connection.request("GET", f"/parts/now/{folder.name}")
            assert connection.getresponse().read()
        taken.append(1000 * (time.process_time() - began))
    server.stop()
    return statistics.median(taken)


def measured(devices: int, soaks: int) -> dict[str, float]:
    process, resident = psutil.Process(), []

    @contextmanager
    def display(session):
        def hear(name, live):
            resident.append(process.memory_info().rss)
            if name == "step" and live["steps_total"] - live["steps_done"] == devices:
                session.request_stop("For the page.")

        session.listeners.append(hear)
        yield

    with tempfile.TemporaryDirectory() as scratch:
        (plan, bench, table), folder = files(Path(scratch), devices, soaks), Path(scratch, "run")
        how, began = {"headless": True, "display": display}, time.process_time()
        with suppress(fibrecal.Stopped):
            fibrecal.run(plan, bench, folder, simulate=True, devices=table, **how)
        seconds, page, began = time.process_time() - began, page_ms(folder), time.process_time()
        run = fibrecal.resume(folder, **how)
        assert len(run.devices) == devices
        return {
            "bench hours": run.status()["elapsed_s"] / 3600,
            "readings": sum(map(len, run.rows.values())),
            "processor seconds": seconds + time.process_time() - began,
            "memory (MB)": max(*resident, process.memory_info().rss) / 1e6,
            "page (ms)": page,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=40)
    parser.add_argument("--days", type=int, default=7)
    options, a_day = parser.parse_args(), 24 // SOAK_H
    pairs = {
        f"4 and {options.devices} analyzers": [(4, 4), (options.devices, 4)],
        f"1 and {options.days} days": [(1, a_day), (1, options.days * a_day)],
    }
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name, sizes in pairs.items():
            small, large = (pool.submit(measured, *each).result() for each in sizes)
            for key, value in small.items():
                growth = large[key] / value
                print(f"| {name} | {key} | {value:.0f} | {large[key]:.0f} | {growth:.1f} |")


if __name__ == "__main__":
    main()
