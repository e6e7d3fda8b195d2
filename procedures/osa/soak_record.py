"""What a finished sweep's soaks left undone, for the budget and the certificate."""

import math
from collections.abc import Sequence

from procedures.methods import settling
from procedures.osa.chamber_visit import POWER, approaches
from procedures.results import Evaluation, Table, for_people
from sequencer.steps import Row
from uncertainty.budget import Term

STANDARD_SOAK_S = 7200.0
SHORTEST_S, LONGEST_S = 1800.0, 18000.0  # of a soak until stable


class SoakRecord:
    def __init__(
        self, visits: Sequence[Sequence[Row]], quantities: Sequence[str], *, until_stable: bool
    ) -> None:
        self._ends = [rows[-1] for rows in visits]
        self._quantities = quantities
        self._until_stable = until_stable
        fitted = [approaches(rows, quantities) for rows in visits]
        sweep = [each for each in fitted if each]
        self._drifts = [settling.drifts(each, sweep) if each else {} for each in fitted]

    def term(self, quantity: str, *soaks: int) -> Term:
        """The drift is not corrected for, so all of it counts as a standard uncertainty."""
        drifts = (self._drifts[index].get(quantity) for index in soaks)
        return Term("drift left after the soak", math.hypot(*(d.remaining for d in drifts if d)))

    def report(self, evaluation: Evaluation) -> None:
        """Adds a table of the soaks, and flags those that ended unsettled."""
        names = {each: f"osa-{each}-temperature" for each in self._quantities}
        bands = {
            each: next(r for r in evaluation.results if r.name == name)
            for each, name in names.items()
        }
        header = ["Temperature", "Chamber read (°C)", "Soak (min)", "Restarts"]
        header += [f"Drift left ({for_people(band.unit)[1]})" for band in bands.values()]
        rows, outcomes = [], {}
        for end, drifts in zip(self._ends, self._drifts, strict=True):
            settled = all(drift.is_settled(bands[each].u) for each, drift in drifts.items())
            ended_itself = self._until_stable and end["soak_s"] < LONGEST_S
            outcome = "not known" if not drifts else "yes" if settled or ended_itself else "no"
            outcomes[end["point"]] = outcome
            left = [
                f"{drifts[each].remaining * (100 if each == POWER else 1):.4f}" if drifts else ""
                for each in bands
            ]
            told = (f"{end['air_c']:.1f}", f"{end['soak_s'] / 60:.0f}", str(end["restarts"]))
            rows.append((end["point"], *told, *left, outcome))
        evaluation.tables.append(Table("Soaks", [*header, "Settled"], rows, for_record=True))
        evaluation.data["settled"] = outcomes
        if unsettled := [point for point, outcome in outcomes.items() if outcome == "no"]:
            evaluation.departures.append(
                f"The soak ended unsettled at {', '.join(unsettled)}. "
                "The drift that was left is in the budget."
            )
        if "not known" in outcomes.values():
            short = min(end["soak_s"] for end in self._ends) < STANDARD_SOAK_S
            (evaluation.departures if short else evaluation.notes).append(
                "The soaks were too short to show that the OSA had settled. It may be unsettled, "
                "and the drift that was left is missing from the budget."
                if short
                else "The OSA was not read during the soaks, so it is taken to have settled."
            )
