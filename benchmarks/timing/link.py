"""A setting and its read-back, over a socket, against the same simulated meter."""

from pathlib import Path

import pyvisa

from fibrecal import examples
from fibrecal.planning.job import connected
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_source import open_bench
from timing.figures import Figure, medians, timed

CHANGES = 40


def measure(scratch: Path):
    folder = examples.folder("insertion-loss")
    text = (folder / "bench.toml").read_text(encoding="utf-8").partition("[simulation")[0]
    text += '[simulation]\nfront = "socket"\nideal = true'
    (scratch / "bench.toml").write_text(text, encoding="utf-8")
    job = load_job(folder / "plan.toml", scratch / "bench.toml")
    with (
        open_bench(job.bench, simulate=True) as source,
        connected(source.bench, {"meter"}, source.clock) as found,
        pyvisa.ResourceManager("@py").open_resource(
            source.rack.servers["meter"].address, read_termination="\n"
        ) as resource,
    ):

        def driver():  # also asks for errors and for completion
            for step in range(CHANGES):
                found.drivers["meter"].wavelength_nm = 1500.0 + step

        def defaults():
            for step in range(CHANGES):
                resource.write(f"SENS1:POW:WAV {1500 + step}NM")
                resource.query("SENS1:POW:WAV?")

        taken = medians({"own": lambda: timed(driver), "theirs": lambda: timed(defaults)}, 5)
    own, theirs = (taken[name] / CHANGES * 1e3 for name in ("own", "theirs"))
    measured = f"{own:.2f} ms against {theirs:.0f} ms"
    work = "A setting and its read-back: speed-up over pyvisa-py's defaults"
    yield Figure(work, measured, theirs / own, at_least=50)
