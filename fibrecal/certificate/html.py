"""A document as one self-contained page, which also prints on the laboratory's paper."""

import base64
from functools import cache

import jinja2
from markupsafe import Markup

from fibrecal.certificate import plots
from fibrecal.certificate.blocks import Document, printable
from fibrecal.store.job_details import image_type


def page(document: Document) -> bytes:
    return printable(_template().render(document=document)).encode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        address=_address, css=_css_string, svg=plots.svg, kind=lambda block: type(block).__name__
    )
    return environment.get_template("document.html")


def _address(image: bytes) -> str:
    media = image_type(image).replace("svg", "svg+xml")
    return f"data:image/{media};base64,{base64.b64encode(image).decode()}"


def _css_string(text: str) -> Markup:
    """HTML's escapes mean nothing in a style sheet."""
    escaped = (each if each.isalnum() or each == " " else f"\\{ord(each):06x} " for each in text)
    return Markup(f'"{"".join(escaped)}"')
