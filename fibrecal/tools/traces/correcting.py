"""A finished OSA calibration, applied to readings and to whole traces."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from drivers.traces import Trace, air
from drivers.traces.trace import CORRECTED, LEAST_POINTS, Medium, Samples
from fibrecal.errors import Refused, refusing
from fibrecal.formats import output
from fibrecal.runs import Run, open_run
from procedures.equipment.instruments import Bench
from procedures.errors import ReadingsError
from procedures.methods.interpolation import Spread
from procedures.osa.corrections import Calibration, Curve
from procedures.osa.osa_procedure import count_osas
from sequencer.steps import Row
from uncertainty.decibels import ratio_to_db

MAX_DEGREE = 5

_FITTED = (
    "osa-power-reference",
    "osa-power-wavelength",
    "osa-wavelength-reference",
    "osa-wavelength-dependence",
)

Part = Literal["wavelength", "level"]


@dataclass(frozen=True)
class Corrected:
    value: float
    unit: str
    u: float
    k: float
    U: float


@dataclass(frozen=True, eq=False)
class CorrectedTrace:
    """Each sample has its expanded uncertainties; they are None for what was not corrected."""

    trace: Trace
    wavelength_expanded_nm: Samples | None
    level_expanded_db: Samples | None


class Corrections:
    """Promised: `simulated`, `ranges_nm`, `levels_dbm`, `wavelength`, `level` and `trace`.

    Each takes what the OSA displayed, in the medium of its calibration, and raises Refused
    outside the calibrated range.
    """

    def __init__(self, run: Run, degree: int) -> None:
        if not 1 <= degree <= MAX_DEGREE:
            raise Refused(f"The degree of the fit is {degree}. Give from 1 to {MAX_DEGREE}.")
        self._run = run
        self.simulated = run.simulated
        with refusing(ReadingsError, where=str(run.folder)):
            measured = [(each.evaluation, _rows(run, each.prefix)) for each in run.sections]
            self._calibration = Calibration(measured, degree)
            self._display = self._calibration.display
        curves = {"wavelength": self._calibration.wavelength, "level": self._calibration.level}
        self._curves = {part: curve for part, curve in curves.items() if curve}
        if not self._curves:
            raise Refused(f"{run.folder} holds no calibration of an OSA's wavelength or level.")
        if count_osas(run.plan.procedures.values(), run.bench.bench if run.bench else Bench()) > 1:
            raise Refused(f"{run.folder} calibrates several OSAs. Give each a run of its own.")

    @property
    def ranges_nm(self) -> dict[str, list[tuple[float, float]]]:
        """The displayed wavelengths at which "wavelength" and "level" can be corrected."""
        return {part: curve.ranges_nm for part, curve in self._curves.items()}

    @property
    def levels_dbm(self) -> tuple[float, float] | None:
        """The displayed levels that can be corrected; None if linearity was not calibrated."""
        return self._calibration.levels_dbm

    def wavelength(self, displayed_nm: float) -> Corrected:
        """Equations C.6 and C.7. The value is in vacuum."""
        nm = self._as_fitted(displayed_nm)
        deviations, spread = self._at("wavelength", nm)
        u, k = float(spread.u[0]), float(spread.k[0])
        return Corrected(float(nm[0] - deviations[0]), "nm", u, k, k * u)

    def level(self, displayed_dbm: float, displayed_nm: float) -> Corrected:
        """Equations C.13 and C.14. The value is in dBm, and its uncertainty in dB."""
        found = self._at("level", self._as_fitted(displayed_nm))
        factors, spread = self._with_linearity(*found, np.array([float(displayed_dbm)]))
        u, k = float(spread.u[0] / factors[0]), float(spread.k[0])
        level_dbm = displayed_dbm - ratio_to_db(factors[0])
        return Corrected(level_dbm, "dBm", float(_in_db(u)), k, float(_in_db(k * u)))

    def trace(
        self, trace: Trace, *, only: Part | None = None, crop: bool = False
    ) -> CorrectedTrace:
        """With `crop`, samples outside the calibrated range are dropped rather than refused."""
        if trace.format == CORRECTED:
            raise Refused("This trace has been corrected already. Use the one that the OSA saved.")
        parts: list[str] = [only] if only else list(self._curves)
        vacuum_nm, shown_nm = self._axes(trace, parts)
        notes = [*trace.notes, *self._notes(trace, parts, only)]
        axes = {"wavelength": shown_nm, "level": vacuum_nm}
        kept = np.all([self._curve(part).covers(axes[part]) for part in parts], axis=0)
        advice = (
            " Give --crop to drop the samples outside it." if kept.sum() >= LEAST_POINTS else ""
        )
        if crop and LEAST_POINTS <= kept.sum() < len(kept):
            notes.append(f"{len(kept) - kept.sum()} samples outside the range were dropped.")
        else:
            kept[:] = True
        found = {part: self._at(part, axes[part][kept], advice) for part in parts}
        nm, powers = vacuum_nm[kept], trace.powers[kept]
        expanded_nm = expanded_db = None
        if "level" in found:
            bandwidth_nm = trace.resolution_nm if trace.density else 1.0
            levels_dbm = trace.levels[kept] + ratio_to_db(bandwidth_nm) if bandwidth_nm else None
            factors, spread = self._with_linearity(*found["level"], levels_dbm)
            powers, expanded_db = powers / factors, _in_db(spread.k * spread.u / factors)
        if "wavelength" in found:
            deviations, spread = found["wavelength"]
            nm, expanded_nm = shown_nm[kept] - deviations, spread.k * spread.u
        corrected = replace(
            trace,
            wavelengths_nm=nm,
            powers=powers,
            medium="vacuum",
            format=CORRECTED,
            notes=tuple(notes),
        )
        return CorrectedTrace(corrected, expanded_nm, expanded_db)

    def _as_fitted(self, displayed_nm: float) -> Samples:
        nm = np.array([float(displayed_nm)])
        return air.to_vacuum_nm(nm) if self._display == "air" and displayed_nm > 200 else nm

    def _medium_of(self, trace: Trace) -> Medium:
        return trace.medium or ("air" if self._display in ("air", "raw air") else "vacuum")

    def _axes(self, trace: Trace, parts: list[str]) -> tuple[Samples, Samples]:
        """The trace's wavelengths in vacuum, and as the wavelength correction takes them."""
        medium = self._medium_of(trace)
        doubtful = {("raw air", "vacuum"), ("unclear", "air")}
        if "wavelength" in parts and (self._display, medium) in doubtful:
            raise Refused(
                f"{self._run.folder}: its table does not state its medium, and its deviations may "
                f"hold the difference between air and vacuum. This trace is in {medium}, so it "
                "could be converted twice. Evaluate the table again with its `medium`."
            )
        vacuum_nm = replace(trace, medium=medium).in_vacuum().wavelengths_nm
        return vacuum_nm, trace.wavelengths_nm if self._display == "raw air" else vacuum_nm

    def _with_linearity(
        self, deviations: Samples, spread: Spread, displayed_dbm: Samples | None
    ) -> tuple[Samples, Spread]:
        """The displayed power over the true one. Only the peak must be within the levels tested."""
        factors, linearity = 1 + deviations, self._calibration.linearity
        if displayed_dbm is None:  # a density whose bandwidth is not known
            return factors, spread + Spread.of(linearity.worst / 3**0.5 if linearity else 0.0)
        true_dbm = displayed_dbm - _in_db(deviations)
        for _ in range(3 if linearity else 0):  # the linearity is known against the true level
            assert linearity
            factors = (1 + deviations) * linearity.ratio(true_dbm)
            true_dbm = displayed_dbm - _in_db(factors - 1)
        peak = displayed_dbm.argmax()
        self._check_level(float(displayed_dbm[peak]), float(true_dbm[peak]))
        return factors, spread + linearity.spread(true_dbm) if linearity else spread

    def _notes(self, trace: Trace, parts: list[str], only: Part | None) -> list[str]:
        results = self._calibration.results
        notes = {
            "The wavelengths were converted from standard air to vacuum.": (
                self._medium_of(trace) == "air"
            ),
            "The calibration's table states no medium, and its deviations show that it was read in "
            "air. They hold the conversion to vacuum, which is not made a second time.": (
                self._display == "raw air" and "wavelength" in parts
            ),
            f"The file does not state its medium, which is taken to be {self._medium_of(trace)}; "
            "if it is not, give --medium.": trace.medium is None,
        }
        for part in parts:
            text = (
                f"A fit would miss the {part} calibration's own points, so they are interpolated."
            )
            notes[text] = any(each.interpolated for each in self._curve(part).fits)
        for part in ("wavelength", "level"):
            notes[f"The {part} was not calibrated, and is left as it is."] = not (
                only or part in parts
            )
        if "level" in parts:
            for effect in ("polarization", "linearity"):
                text = f"The {effect} was not calibrated, so the level's uncertainty leaves it out."
                notes[text] = not results(f"osa-power-{effect}")
            text = (
                "A density also depends on the true resolution bandwidth, which is not corrected."
            )
            notes[text] = trace.density
        if self._run.header["live"] and trace.resolution_nm:
            shown = f"{trace.resolution_nm:g} nm"
            used = {
                each.evaluation.state.get("resolution")
                for each in self._run.sections
                if each.name in _FITTED
            }
            text = f"The trace's resolution, {shown}, is not one that the OSA was calibrated at."
            notes[text] = shown not in used
        fitted = (each.evaluation for each in self._run.sections if each.name in _FITTED)
        departures = dict.fromkeys(text for each in fitted for text in each.departures)
        return [
            *(text for text, applies in notes.items() if applies),
            *(f"Departure in the calibration: {text}" for text in departures),
        ]

    def _curve(self, part: str) -> Curve:
        if part not in self._curves:
            raise Refused(f"{self._run.folder} holds no calibration of the {part}.")
        return self._curves[part]

    def _at(self, part: str, nm: Samples, advice: str = "") -> tuple[Samples, Spread]:
        try:
            return self._curve(part).at(nm)
        except ReadingsError as error:
            raise Refused(f"{self._run.folder}: {error}{advice}") from None

    def _check_level(self, level_dbm: float, true_dbm: float) -> None:
        low, high = self.levels_dbm or (-200.0, 60.0)
        if not (low <= level_dbm <= high or low <= true_dbm <= high):
            raise Refused(
                f"{self._run.folder}: the level correction holds from {low:.1f} to {high:.1f} dBm, "
                f"and is not extrapolated to {level_dbm:.1f} dBm. A trace's wavelengths alone are "
                "corrected with --only wavelength."
            )


def _rows(run: Run, prefix: str | None) -> list[Row]:
    steps = run.rows.items() if prefix else ()
    return [row for step, rows in steps if step.startswith(prefix or "") for row in rows]


def _in_db(fraction: Samples | float) -> Samples:
    return np.asarray(10 * np.log10(1 + fraction))


def open_corrections(run: Run | str | Path, *, degree: int = 1) -> Corrections:
    """From a finished run or its folder. `degree` is that of the polynomial that is fitted."""
    return Corrections(run if isinstance(run, Run) else open_run(run), degree)


def write_csv(corrected: CorrectedTrace, path: Path, heading: list[str]) -> None:
    """A plain table, which `read_trace` reads. An existing file is never replaced."""
    trace = corrected.trace
    columns = {
        "vacuum wavelength (nm)": trace.wavelengths_nm,
        f"level ({trace.level_unit})": trace.levels,
        "U wavelength (nm)": corrected.wavelength_expanded_nm,
        "U level (dB)": corrected.level_expanded_db,
    }
    given = {title: column for title, column in columns.items() if column is not None}
    with output.writing(path), path.open("x", encoding="utf-8", newline="") as file:
        file.writelines(f"# {line}\n" for line in heading)
        file.write(",".join(given) + "\n")
        np.savetxt(file, np.column_stack(list(given.values())), "%.6f", ",")
