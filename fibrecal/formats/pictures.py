"""The one place that sets matplotlib up."""

import io
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fibrecal.errors import Refused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWING = threading.Lock()  # matplotlib's style is global, and the page renders in threads
_STYLE = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "svg.fonttype": "none",
    "svg.hashsalt": "fibrecal",
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
}


def drawn(draw: Callable[["Figure"], None], inches: tuple[float, float], form: str) -> bytes:
    """`form` is png, svg or pdf. A user's own matplotlibrc changes nothing."""
    import matplotlib
    from matplotlib.figure import Figure

    style: dict[Any, Any] = {**matplotlib.rcParamsDefault, **_STYLE}
    del style["backend"]
    undated = {"transparent": True, "metadata": {"Date": None, "Creator": None}}
    options: dict[str, Any] = undated if form == "svg" else {"dpi": 150}
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's fonts draw the text
        figure, picture = Figure(figsize=inches), io.BytesIO()
        draw(figure)
        figure.savefig(picture, format=form, **options)
    return picture.getvalue()


def form_of(path: Path) -> str:
    if (form := path.suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise Refused(f"{path}: end the plot's name in .png, .svg or .pdf.")
    return form
