"""What a procedure may take from a finished run that its plan names."""

import json
from pathlib import Path
from typing import Any

from fibrecal.runs.record import Run, open_run


def digest(folder: Path) -> bytes:
    """JSON with the run's certificate, and the `data` that each procedure left for others."""
    run = open_run(folder)
    run.refuse_if_altered()
    sections = [
        {"name": section.name, "data": section.evaluation.data}
        for section in run.sections
        if section.evaluation.data
    ]
    return json.dumps({"certificate": certificate_of(run), "sections": sections}).encode()


def certificate_of(run: Run) -> dict[str, Any]:
    return {
        "number": run.number or run.folder.resolve().name,
        "issuer": run.particulars.get("lab", {}).get("name"),
        "serial": run.particulars["device"]["serial"],
        "date": run.day.isoformat(),
        "simulated": run.simulated,
    }
