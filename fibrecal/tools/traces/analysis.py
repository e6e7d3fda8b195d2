"""The figures of a saved trace, and its plot."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.traces import Trace
from fibrecal.errors import Refused
from fibrecal.formats import output
from fibrecal.formats.pictures import drawn, form_of
from procedures.methods import spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THRESHOLD_DB = 20.0

_PLOTTED_DB = 90.0


@dataclass(frozen=True)
class TraceFigures:
    """Wavelengths are in `medium`. None marks what the trace does not show."""

    points: int
    peak_nm: float  # the first of the highest samples
    peak_level: float
    level_unit: str
    medium: str | None
    resolution_nm: float | None
    width_3db_nm: float | None
    centre_nm: float  # equation 1 of IEC PAS 62129
    spectral_width_nm: float  # equation 6
    smsr_db: float | None
    side_mode_nm: float | None
    threshold_db: float
    format: str
    trace: str
    notes: tuple[str, ...]


def analyse_trace(trace: Trace, threshold_db: float = THRESHOLD_DB) -> TraceFigures:
    """The centre and the spectral width count the samples within `threshold_db` of the peak."""
    if not 0 < threshold_db <= 200:
        raise Refused(f"The threshold is {threshold_db:g} dB. Give from above 0 dB to 200 dB.")
    nm, powers, levels = trace.wavelengths_nm, trace.powers, trace.levels
    peak, side = int(powers.argmax()), spectrum.side_mode(powers)
    centre_nm, spectral_width_nm = spectrum.centre_and_bandwidth_nm(nm, powers, threshold_db)
    notes = list(trace.notes)
    if max(levels[0], levels[-1]) >= levels[peak] - threshold_db:
        notes.append(
            f"The trace ends within {threshold_db:g} dB of its peak, so the centre and the "
            "spectral width hold for its span only."
        )
    return TraceFigures(
        len(nm),
        float(nm[peak]),
        round(float(levels[peak]), 10),
        trace.level_unit,
        trace.medium,
        trace.resolution_nm,
        spectrum.width_nm(nm, powers),
        centre_nm,
        spectral_width_nm,
        None if side is None else round(float(levels[peak] - levels[side]), 10),
        None if side is None else float(nm[side]),
        threshold_db,
        trace.format,
        trace.label,
        tuple(notes),
    )


def plot_trace(trace: Trace, figures: TraceFigures, path: Path) -> None:
    output.write_whole(path, drawn(partial(_draw, trace, figures), (8, 4), form_of(path)))


def _draw(trace: Trace, figures: TraceFigures, figure: "Figure") -> None:
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    axes.plot(trace.wavelengths_nm, trace.levels, linewidth=0.7)
    axes.plot(figures.peak_nm, figures.peak_level, "v", label=f"peak, {figures.peak_nm:.4f} nm")
    if figures.side_mode_nm and figures.smsr_db is not None:
        label = f"side mode, {figures.smsr_db:.1f} dB lower"
        axes.plot(figures.side_mode_nm, figures.peak_level - figures.smsr_db, "x", label=label)
    lowest = max(float(trace.levels.min()), figures.peak_level - _PLOTTED_DB)
    medium = f" in {trace.medium}" if trace.medium else ""
    axes.set(
        xlabel=f"Wavelength{medium} (nm)",
        ylabel=f"Level ({trace.level_unit})",
        ylim=(lowest - 1, figures.peak_level + 1 + (figures.peak_level - lowest) / 20),
    )
    axes.grid(linewidth=0.3)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
