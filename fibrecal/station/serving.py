"""Keeps a simulated bench running, and writes the bench file that reaches it."""

import sys
import time
from pathlib import Path

import tomli_w

from fibrecal.config.bench_file import BenchFile
from fibrecal.config.parent_run import with_parent_certificate
from fibrecal.errors import Refused
from fibrecal.formats import output, toml
from fibrecal.station.bench_source import simulated_rack
from sequencer.clock import AcceleratedClock
from sequencer.signals import stop_requests
from simulators.rack import Rack

_HEADING = "# Written by `fibrecal simulate`. Its addresses hold only while that keeps running.\n"


def serve_bench(file: BenchFile, served: Path, speed: float, seed: int | None) -> None:
    clock = AcceleratedClock(speed)
    if served.is_file() and (size := served.stat().st_size):
        with served.open("rb") as old:
            if old.read(min(size, 20)) != _HEADING.encode()[:20]:
                raise Refused(f"{served} exists and is not from `simulate`. Choose another name.")
    seed = file.settings.simulation.seed if seed is None else seed
    stops: list[str] = []
    with stop_requests(stops.append), simulated_rack(file, clock, seed) as rack:
        write_served(file, rack, clock, seed, served)
        print(f"Serving {served} at {speed:g} × real time. Stop with Ctrl-C.", file=sys.stderr)
        while not stops:
            time.sleep(0.1)


def write_served(
    file: BenchFile, rack: Rack, clock: AcceleratedClock, seed: int, served: Path
) -> None:
    table = toml.load(file.inputs)
    table["instruments"] = {  # the served file may stand in another folder
        name: with_parent_certificate(name, each, file.inputs)
        for name, each in table.get("instruments", {}).items()
    }
    for name, server in rack.servers.items():
        table["instruments"][name]["address"] = server.address
    table.pop("visa_library", None)
    table.setdefault("simulation", {}).update(
        seed=seed,
        served={"speed": clock.speed, "epoch": clock.epoch, "hands_port": rack.fibre_mover.port},
    )
    output.write_whole(served, (_HEADING + tomli_w.dumps(table)).encode())
