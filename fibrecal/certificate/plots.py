"""Draws a procedure's plots."""

from typing import TYPE_CHECKING

from fibrecal.certificate.blocks import printable
from fibrecal.formats.pictures import drawn
from procedures.results import Plot, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 25
_MANY_POINTS = 100


def svg(plot: Plot) -> bytes:
    picture = drawn(lambda on: _draw(on.add_axes((0.11, 0.19, 0.87, 0.69)), plot), (7, 2.6), "svg")
    return printable(picture.decode()).encode()


def _draw(axes: "Axes", plot: Plot) -> None:
    from matplotlib.ticker import LogLocator

    if plot.band:
        middle, expanded = plot.band
        axes.axhspan(middle - expanded, middle + expanded, color="#dbe7f3", label="result ± U")
        axes.axhline(middle, color="#7f9fc0", linewidth=0.8)
    for number, limit in enumerate(plot.limits):
        label = None if number else "tolerance"
        axes.axhline(limit, color="#b3261e", linestyle="--", linewidth=1, label=label)
    texts = (x for series in plot.series for x in series.x if isinstance(x, str))
    places = {name: place for place, name in enumerate(dict.fromkeys(texts), start=1)}
    for series in plot.series:
        _draw_series(axes, series, places)
    if 0 < len(places) <= _MAX_LABELS:
        names = [name if len(name) <= 14 else f"…{name[-13:]}" for name in places]
        if len(names) * max(map(len, names)) > 90:
            axes.set_position((0.11, 0.32, 0.87, 0.56))
            axes.set_xticks(list(places.values()), names, fontsize=6, rotation=30, ha="right")
        else:
            axes.set_xticks(list(places.values()), names, fontsize=7)
    if plot.logarithmic:
        axes.loglog()
        axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
            axis.set_major_formatter("{x:g}")
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    # Fixed places spare matplotlib from measuring every tick label several times.
    axes.set_title("", y=1)
    axes.xaxis.set_label_coords(0.545, 0.07, transform=axes.figure.transSubfigure)
    axes.yaxis.set_label_coords(-0.1, 0.5)
    axes.grid(linewidth=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=5, frameon=False)


def _draw_series(axes: "Axes", series: Series, places: dict[str, int]) -> None:
    crowded = len(series.x) > _MANY_POINTS
    if series.style == "limit":
        x = [places[x] if isinstance(x, str) else x for x in series.x]
        label = None if "limit" in axes.get_legend_handles_labels()[1] else "limit"
        axes.plot(x, series.y, "_", color="#b3261e", markersize=3 if crowded else 14, label=label)
        return
    axes.errorbar(
        [places[x] if isinstance(x, str) else x for x in series.x],
        series.y,
        series.error,
        fmt="-" if series.style == "line" else "o",
        markersize=1.5 if crowded else 3.5,
        capsize=0 if crowded else 2,
        elinewidth=0.3 if crowded else 1,
        ecolor="#b9c4d0" if crowded else None,
        linewidth=1,
        label=series.label,
    )
