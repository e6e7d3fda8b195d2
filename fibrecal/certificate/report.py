"""Writes the files that are derived from a finished journal."""

from collections.abc import Sequence
from pathlib import Path

from fibrecal import results_json
from fibrecal.certificate import html
from fibrecal.errors import Refused, refusing
from fibrecal.runs.record import Run
from procedures.settings import unknown

FILE_NAMES = {
    "html": "certificate.html",
    "pdf": "certificate.pdf",
    "dcc": "certificate.xml",
    "xlsx": "results.xlsx",
    "csv": "results.csv",
}
_FORMS = {"html": ("certificate.html", html.render)}


def write_report(run: Run, formats: Sequence[str]) -> list[Path]:
    for form in formats:
        if form not in _FORMS:
            raise Refused(f"--format: {unknown('form', form, _FORMS)}")
    document = results_json.document(run.results, simulated=run.simulated)
    written = [_write(run.folder / "results.json", results_json.dumps(document).encode())]
    return written + [
        _write(run.folder / _FORMS[form][0], _FORMS[form][1](run)) for form in formats
    ]


def render(run: Run, form: str) -> bytes:
    return _FORMS[form][1](run)


def _write(path: Path, content: bytes) -> Path:
    with refusing(OSError, where=f"{path} cannot be written"):
        draft = path.with_name(path.name + ".draft")
        draft.write_bytes(content)
        draft.replace(path)
    return path
