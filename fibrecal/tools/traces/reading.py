"""Reads a saved trace from a file."""

import re
from dataclasses import replace
from pathlib import Path

from drivers.traces import Trace, TraceError, read_traces
from drivers.traces.trace import Medium
from fibrecal.errors import Refused, refusing
from fibrecal.formats.inputs import read_file
from fibrecal.formats.sheets import WORKBOOKS, sheets
from fibrecal.formats.text import decode

_PADDING = re.compile(rb"// *\0+")  # of a Yokogawa title, which would make a short file look binary


def traces_of(content: bytes, name: str, level_unit: str | None = None) -> list[Trace]:
    """From text in any encoding, or from the first sheet of a workbook."""
    if content.startswith(WORKBOOKS):
        lines = {
            n: "\t".join(cells) for sheet in sheets(content, name)[:1] for n, cells in sheet.rows
        }
        text = "\n".join(lines.get(number + 1, "") for number in range(max(lines, default=0)))
    else:
        text = decode(_PADDING.sub(b"//", content, count=1), name)
    with refusing(TraceError):
        return read_traces(text, name, level_unit)


def read_trace(
    path: str | Path,
    trace: str | None = None,
    *,
    medium: Medium | None = None,
    level_unit: str | None = None,
) -> Trace:
    """The file's first trace, or the one with the letter `trace`.

    `medium` and `level_unit` are for a file that does not state them.
    """
    traces = traces_of(read_file(Path(path)), str(path), level_unit)
    labels = ", ".join(each.label for each in traces)
    if not (fitting := [each for each in traces if (trace or each.label).upper() == each.label]):
        raise Refused(f"{path} has no measured trace {trace}. It has: {labels}.")
    chosen = fitting[0]
    if medium not in (None, "air", "vacuum"):
        raise Refused(f"The medium is air or vacuum, not {medium!r}.")
    if medium and chosen.medium not in (None, medium):
        raise Refused(
            f"{path} states that its wavelengths are in {chosen.medium}, not in {medium}."
        )
    others = [f"This is trace {chosen.label} of {labels}."] if len(traces) > 1 else []
    return replace(chosen, medium=chosen.medium or medium, notes=(*chosen.notes, *others))
