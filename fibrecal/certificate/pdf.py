"""The documents as PDF/A-3. The certificate has the DCC and results.json attached."""

import itertools
import json
import tempfile
from dataclasses import asdict
from datetime import UTC, datetime, time
from importlib import resources
from pathlib import Path
from typing import Any

from fibrecal.certificate import dcc, layout, plots, record
from fibrecal.certificate.blocks import Block, Document, Drawing, Figure, Grid, printable
from fibrecal.certificate.content import Content
from fibrecal.errors import Refused
from fibrecal.store.job_details import image_type

_LINE_CHARACTERS = 104  # that fit across a table at its usual size
_ATTACHMENTS = [
    {
        "name": "certificate.xml",
        "relationship": "alternative",
        "media": "application/xml",
        "description": "This document in the XML of the DCC",
    },
    {
        "name": "results.json",
        "relationship": "data",
        "media": "application/json",
        "description": "Unrounded results and budgets",
    },
]


def render(content: Content) -> bytes:
    attached = {"certificate.xml": dcc.render(content), "results.json": content.results_json()}
    return _typeset(layout.document(content), content, attached)


def render_record(content: Content) -> bytes:
    return _typeset(record.document(content), content, {"results.json": content.results_json()})


def render_label(content: Content) -> bytes:
    return _typeset(record.label(content), content, {}, "label.typ")


def _typeset(
    document: Document, content: Content, attached: dict[str, bytes], template: str = "document.typ"
) -> bytes:
    source = resources.files(__package__).joinpath(f"templates/{template}").read_bytes()
    images = filter(None, (document.logo, document.accreditation_mark))
    emblems = {f"emblem-{n}.{image_type(image)}": image for n, image in enumerate(images)}
    files = {"document.typ": source, **attached, **emblems}
    blocks = [_described(block, files) for block in document.blocks]
    for block, following in itertools.pairwise(blocks):  # a table stays with its note
        block["sticky"] = following.get("style") == "note"
    described = {
        **{key: value for key, value in vars(document).items() if not isinstance(value, bytes)},
        "emblems": list(emblems),
        "blocks": blocks,
        "attachments": [each for each in _ATTACHMENTS if each["name"] in attached],
    }
    files["document.json"] = json.dumps(_printable(described)).encode()
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        return _compiled(
            Path(folder, "document.typ"), datetime.combine(content.written, time(), UTC)
        )


def _compiled(source: Path, dated: datetime) -> bytes:
    """The packaged fonts give the same file on any PC. Other scripts need the system's."""
    import matplotlib
    import typst

    fonts = [Path(matplotlib.get_data_path(), "fonts", "ttf")]
    for packaged_only in (True, False):
        compiler = typst.Compiler(source, font_paths=fonts, ignore_system_fonts=packaged_only)
        try:
            made = compiler.compile(
                format="pdf", pdf_standards=["a-3b"], timestamp=dated, pdf_tags=False
            )
        except typst.TypstError as error:
            reason = error.message
        else:
            assert isinstance(made, bytes)
            return made
    raise Refused(
        f"The PDF cannot be made: {reason}. Install a font that has every character of the "
        "certificate, and check its logo. The other forms can be written as they are."
    )


def _described(block: Block, files: dict[str, bytes]) -> dict[str, Any]:
    kind = {"kind": type(block).__name__}
    if isinstance(block, Figure):
        files[name := f"plot-{len(files)}.svg"] = plots.svg(block)
        return {**kind, "title": block.plot.title, "file": name}
    if isinstance(block, Drawing):
        files[name := f"drawing-{len(files)}.svg"] = block.svg.encode()
        return {**kind, "file": name}
    if isinstance(block, Grid):
        return {**kind, **vars(block), "short": block.short, **_columns(block)}
    return {**kind, **asdict(block)}


def _columns(grid: Grid) -> dict[str, Any]:
    """Each column's share of the spare width, or None if it takes just what it needs."""
    # A heading may take two lines.
    heads = (max(*each.split(), each[: len(each) * 3 // 5], "", key=len) for each in grid.header)
    columns = zip(heads, *grid.rows, strict=True)
    sizes = [max(len(line) for cell in cells for line in cell.split("\n")) for cells in columns]
    wordy = [size > 20 and not numeric for size, numeric in zip(sizes, grid.numeric, strict=True)]
    fixed = sum(size + 2 for size, wraps in zip(sizes, wordy, strict=True) if not wraps)
    needed = fixed + 18 * sum(wordy)
    whole = [max(size, len(each)) for size, each in zip(sizes, grid.header, strict=True)]
    unbroken = sum(26 if wraps else size + 2 for size, wraps in zip(whole, wordy, strict=True))
    if any(wordy) and needed <= _LINE_CHARACTERS and unbroken <= _LINE_CHARACTERS + 16:
        shares = [
            min(size, 60) if wraps else None for size, wraps in zip(sizes, wordy, strict=True)
        ]
    else:
        roomy = sum(whole) + 2 * len(whole) <= _LINE_CHARACTERS
        shares = [min(size, 32) + 3 for size in (whole if roomy else sizes)]
    return {"widths": shares, "scale": max(0.6, min(1.0, _LINE_CHARACTERS / needed))}


def _printable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _printable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(each) for each in value]
    return printable(value) if isinstance(value, str) else value
