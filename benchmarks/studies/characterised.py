"""A meter's calibration on a bench that declares nothing, after this seed has characterised it."""

import tempfile
from pathlib import Path

from fibrecal import examples
from fibrecal.execution.live import start
from fibrecal.planning.characterising import plan_characterisation
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_source import open_bench
from fibrecal.tools.validation.trial import Comparison, trial

PLAN = '[[procedure]]\nname = "meter-calibration"\nlevel = "-10 dBm"\n'


def compare(seed: int) -> list[Comparison]:
    text = (examples.folder("bench-errors") / "bench.toml").read_text(encoding="utf-8")
    text = text.replace("date = 2025-01-15, ", "")  # or its ageing would grow with the calendar
    with tempfile.TemporaryDirectory() as scratch:
        plan, bench = Path(scratch) / "plan.toml", Path(scratch) / "bench.toml"
        bench.write_text(text, encoding="utf-8")
        first = plan_characterisation(bench).job
        with open_bench(first.bench, simulate=True, seed=seed) as source:
            start(first, source, Path(scratch) / "own")
        bench.write_text(f'characterisation = "own"\n{text}', encoding="utf-8")
        plan.write_text(PLAN, encoding="utf-8")
        return trial(load_job(plan, bench), seed)
