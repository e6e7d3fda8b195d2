"""A finished OSA calibration, applied to readings and to whole traces."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from drivers.traces import Trace
from drivers.traces.trace import CORRECTED, LEAST_POINTS, Samples
from fibrecal.errors import Refused, refusing
from fibrecal.runs.record import Run, open_run
from procedures.bench.bench import Bench
from procedures.errors import ReadingsError
from procedures.osa.corrections import Calibration, Curve
from procedures.osa.osa_procedure import count_osas
from uncertainty.decibels import dbm_to_w, w_to_dbm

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

    Each takes what the OSA displayed, in vacuum, and raises Refused outside the calibrated range.
    """

    def __init__(self, run: Run, degree: int) -> None:
        if not 1 <= degree <= MAX_DEGREE:
            raise Refused(f"The degree of the fit is {degree}. Give from 1 to {MAX_DEGREE}.")
        self._run = run
        self.simulated = run.simulated
        with refusing(ReadingsError, where=str(run.folder)):
            self._calibration = Calibration([each.evaluation for each in run.sections], degree)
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
        """Equations C.6 and C.7."""
        deviation, u, k = (float(each[0]) for each in self._at("wavelength", [displayed_nm]))
        return Corrected(displayed_nm - deviation, "nm", u, k, k * u)

    def level(self, displayed_dbm: float, displayed_nm: float) -> Corrected:
        """Equations C.13 and C.14. The value is in dBm, and its uncertainty in dB."""
        deviation, u, k = (float(each[0]) for each in self._at("level", [displayed_nm]))
        self._check_level(displayed_dbm)
        level_dbm, relative_u = (
            w_to_dbm(dbm_to_w(displayed_dbm) / (1 + deviation)),
            u / (1 + deviation),
        )
        return Corrected(
            level_dbm, "dBm", float(_in_db(relative_u)), k, float(_in_db(k * relative_u))
        )

    def trace(
        self, trace: Trace, *, only: Part | None = None, crop: bool = False
    ) -> CorrectedTrace:
        """With `crop`, samples outside the calibrated range are dropped rather than refused."""
        if trace.format == CORRECTED:
            raise Refused("This trace has been corrected already. Use the one that the OSA saved.")
        parts: list[str] = [only] if only else list(self._curves)
        notes = [*trace.notes, *self._notes(trace, parts, only)]
        nm, powers = trace.in_vacuum().wavelengths_nm, trace.powers
        kept = np.all([self._curve(part).covers(nm) for part in parts], axis=0)
        if crop and LEAST_POINTS <= kept.sum() < len(nm):
            notes.append(f"{len(nm) - kept.sum()} samples outside the range were dropped.")
            nm, powers = nm[kept], powers[kept]
        advice = (
            " Give --crop to drop the samples outside it." if kept.sum() >= LEAST_POINTS else ""
        )
        found = {part: self._at(part, nm, advice) for part in parts}
        expanded_nm = expanded_db = None
        if "level" in found:
            if not trace.density or trace.resolution_nm:
                bandwidth_nm = trace.resolution_nm if trace.density else None
                self._check_level(w_to_dbm(max(powers.max(), 1e-21) * (bandwidth_nm or 1) / 1000))
            deviations, u, k = found["level"]
            powers, expanded_db = powers / (1 + deviations), _in_db(k * u / (1 + deviations))
        if "wavelength" in found:
            deviations, u, k = found["wavelength"]
            nm, expanded_nm = nm - deviations, k * u
        corrected = replace(
            trace,
            wavelengths_nm=nm,
            powers=powers,
            medium="vacuum",
            format=CORRECTED,
            notes=tuple(notes),
        )
        return CorrectedTrace(corrected, expanded_nm, expanded_db)

    def _notes(self, trace: Trace, parts: list[str], only: Part | None) -> list[str]:
        results = self._calibration.results
        notes = {
            "The wavelengths were converted from standard air to vacuum.": trace.medium == "air",
            "The file does not state its medium, which is taken to be vacuum; "
            "if it is air, give --medium air.": trace.medium is None,
        }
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

    def _at(
        self, part: str, nm: Samples | list[float], advice: str = ""
    ) -> tuple[Samples, Samples, Samples]:
        try:
            return self._curve(part).at(np.asarray(nm, dtype=float))
        except ReadingsError as error:
            raise Refused(f"{self._run.folder}: {error}{advice}") from None

    def _check_level(self, level_dbm: float) -> None:
        low, high = self.levels_dbm or (-200.0, 60.0)
        if not low <= level_dbm <= high:
            raise Refused(
                f"{self._run.folder}: the level correction holds from {low:.1f} to {high:.1f} dBm, "
                f"and is not extrapolated to {level_dbm:.1f} dBm. A trace's wavelengths alone are "
                "corrected with --only wavelength."
            )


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
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.writelines(f"# {line}\n" for line in heading)
            file.write(",".join(given) + "\n")
            np.savetxt(file, np.column_stack(list(given.values())), "%.6f", ",")
    except OSError as error:
        raise Refused(
            f"{path} cannot be written: {error.strerror}. Choose another name."
        ) from error
