"""Writes the files that are derived from a finished journal."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fibrecal.errors import Refused
from fibrecal.formats.output import write_whole
from fibrecal.store.stored_run import StoredRun

if TYPE_CHECKING:
    from fibrecal.certificate.content import Content

RESULTS_FILE = "results.json"
FILE_NAMES = {
    "html": "certificate.html",
    "pdf": "certificate.pdf",
    "dcc": "certificate.xml",
    "xlsx": "results.xlsx",
    "csv": "results.csv",
}


def write_report(run: StoredRun, formats: Sequence[str]) -> list[Path]:
    """A certificate that has been replaced goes into a folder of its own, under `replaced`."""
    from fibrecal.certificate.content import content_of
    from procedures.settings import unknown

    formats = [formats] if isinstance(formats, str) else formats
    for form in formats:
        if form not in FILE_NAMES:
            raise Refused(f"--format: {unknown('form', form, FILE_NAMES)}")
    content, folder = content_of(run), run.folder
    if run.edition != run.editions[-1]:
        name = re.sub(r"[^\w-]+", "-", run.number or "")
        folder = folder / "replaced" / f"{name}-{content.digest[:8]}"
    files = {RESULTS_FILE: content.results_json()}
    files |= {FILE_NAMES[form]: rendered(content, form) for form in dict.fromkeys(formats)}
    return [write_whole(folder / name, data) for name, data in files.items()]


def forms_present(run: StoredRun) -> list[str]:
    return [form for form, name in FILE_NAMES.items() if (run.folder / name).is_file()]


def render(run: StoredRun, form: str) -> bytes:
    from fibrecal.certificate.content import content_of

    return rendered(content_of(run), form)


def rendered(content: "Content", form: str) -> bytes:
    from fibrecal.certificate import dcc, html, layout, pdf, spreadsheets

    if form == "html":
        return html.page(layout.document(content))
    others = {
        "pdf": pdf.render,
        "dcc": dcc.render,
        "xlsx": spreadsheets.as_workbook,
        "csv": spreadsheets.as_csv,
    }
    return others[form](content)
