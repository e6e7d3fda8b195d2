"""What a procedure may take from a finished run that its plan names."""

import json
from pathlib import Path

from fibrecal.runs.record import open_run


def digest(folder: Path) -> bytes:
    """JSON with the run's name, its day, and the `data` that each procedure left for others."""
    run = open_run(folder)
    sections = [
        {"name": section.name, "data": section.evaluation.data}
        for section in run.sections
        if section.evaluation.data
    ]
    about = {"name": run.folder.resolve().name, "day": run.day.isoformat()}
    return json.dumps({**about, "simulated": run.simulated, "sections": sections}).encode()
