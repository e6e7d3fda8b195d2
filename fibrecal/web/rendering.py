"""Fills the templates. They escape every value, and nothing is ever marked as safe."""

import os
from typing import Any
from urllib.parse import quote

import jinja2
from starlette.responses import HTMLResponse

from fibrecal import wording
from fibrecal.web.charts import chart


def in_url(name: str) -> str:
    return quote(os.fsencode(name))


_environment = jinja2.Environment(
    loader=jinja2.PackageLoader("fibrecal.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_environment.globals.update(wording=wording, chart=chart)
_environment.filters["path"] = in_url


def rendered(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    text = _environment.get_template(f"{template}.html").render(values)
    return HTMLResponse(text.encode(errors="replace"), status)  # a file name may not be Unicode
