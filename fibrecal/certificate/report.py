"""Writes the files that are derived from a finished journal."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fibrecal.errors import Refused
from fibrecal.formats.inputs import read_file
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
    "record": "technical-record.pdf",
    "record-html": "technical-record.html",
    "label": "label.pdf",
}


def write_report(run: StoredRun, formats: Sequence[str]) -> list[Path]:
    from fibrecal.certificate.content import content_of
    from procedures.settings import unknown

    formats = [formats] if isinstance(formats, str) else formats
    for form in formats:
        if form not in FILE_NAMES:
            raise Refused(f"--format: {unknown('form', form, FILE_NAMES)}")
    content, folder = content_of(run), folder_of(run)
    files = {RESULTS_FILE: content.results_json()}
    files |= {FILE_NAMES[form]: rendered(content, form) for form in dict.fromkeys(formats)}
    if unsigned := files.get(name := FILE_NAMES["pdf"]):
        if (signed := signed_pdf(folder / name)) and signed.startswith(unsigned):
            files[name] = signed  # a signature is appended to the document that it signs
        else:
            keep_signed(folder / name)
    written, refusals = [], []
    for name, data in files.items():  # one that is open in another program holds up no other
        try:
            written.append(write_whole(folder / name, data))
        except Refused as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]
    return written


def folder_of(run: StoredRun) -> Path:
    """A certificate that has been replaced has a folder of its own, under `replaced`."""
    if run.finished() == run.editions[-1]:
        return run.folder
    name = re.sub(r"[^\w-]+", "-", run.number or "")
    return run.folder / "replaced" / f"{name}-{run.finished().digest[:8]}"


def is_signed(pdf: bytes) -> bool:
    return b"/ByteRange" in pdf


def signed_pdf(path: Path) -> bytes | None:
    return pdf if path.is_file() and is_signed(pdf := read_file(path)) else None


def keep_signed(path: Path) -> None:
    """A signed file cannot be written again from the journal, so it is copied out of the way."""
    if signed := signed_pdf(path):
        name = f"signed-{hashlib.sha256(signed).hexdigest()[:8]}.pdf"
        write_whole(path.parent / "replaced" / name, signed)


def forms_present(run: StoredRun) -> list[str]:
    return [form for form, name in FILE_NAMES.items() if (run.folder / name).is_file()]


def render(run: StoredRun, form: str) -> bytes:
    from fibrecal.certificate.content import content_of

    return rendered(content_of(run), form)


def rendered(content: "Content", form: str) -> bytes:
    from fibrecal.certificate import dcc, html, layout, pdf, record, spreadsheets

    if form == "html":
        return html.page(layout.document(content))
    if form == "record-html":
        return html.page(record.document(content))
    others = {
        "pdf": pdf.render,
        "record": pdf.render_record,
        "label": pdf.render_label,
        "dcc": dcc.render,
        "xlsx": spreadsheets.as_workbook,
        "csv": spreadsheets.as_csv,
    }
    return others[form](content)
