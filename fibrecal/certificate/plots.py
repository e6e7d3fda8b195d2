"""Draws a procedure's plots."""

import io

from procedures.results import Plot

_MAX_LABELS = 25


def svg(plot: Plot) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    style = {"font.size": 9, "svg.hashsalt": "fibrecal", "text.parse_math": False}
    with matplotlib.rc_context(style):  # type: ignore[arg-type]
        figure = Figure(figsize=(7, 2.8))
        axes = figure.add_axes((0.1, 0.17, 0.88, 0.72))
        if plot.band:
            middle, expanded = plot.band
            axes.axhspan(middle - expanded, middle + expanded, color="#dbe7f3", label="result ± U")
            axes.axhline(middle, color="#7f9fc0", linewidth=0.8)
        for number, limit in enumerate(plot.limits):
            axes.axhline(
                limit, color="#b3261e", linestyle="--", label=None if number else "tolerance"
            )
        for series in plot.series:
            named = bool(series.x) and isinstance(series.x[0], str)
            x = range(1, len(series.x) + 1) if named else series.x
            marks = "-" if series.style == "line" else "o"
            axes.errorbar(
                x,
                series.y,
                series.error,
                fmt=marks,
                markersize=3.5,
                capsize=2,
                linewidth=1,
                label=series.label,
            )
            if named and len(x) <= _MAX_LABELS:
                axes.set_xticks(x, [str(name)[:12] for name in series.x], fontsize=7)
        if plot.logarithmic:
            axes.loglog()
        axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
        axes.grid(linewidth=0.3)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="svg", metadata={"Date": None})
    return drawn.getvalue()
