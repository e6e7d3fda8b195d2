"""An empty table for a procedure's readings."""

import io
from collections.abc import Sequence
from pathlib import Path

from fibrecal.formats import output
from fibrecal.formats.headers import header_of
from procedures.columns import Column


def template_text(columns: Sequence[Column], separator: str = ",") -> str:
    return separator.join(map(header_of, columns)) + "\n"


def write_template(columns: Sequence[Column], path: Path) -> None:
    """As xlsx, TSV or CSV, by the file's ending."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        content = _workbook(columns)
    else:  # without the mark, Excel misreads ° and µ
        content = template_text(columns, "\t" if suffix == ".tsv" else ",").encode("utf-8-sig")
    with output.writing(path), path.open("xb") as file:
        file.write(content)


def _workbook(columns: Sequence[Column]) -> bytes:
    import openpyxl

    book, saved = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "readings", "A2"
    sheet.append([header_of(column) for column in columns])
    for cell in sheet[1]:
        sheet.column_dimensions[cell.column_letter].width = len(cell.value) + 4
    book.save(saved)
    return saved.getvalue()
