"""What is left of a temperature sweep once the analyzer is back where it began."""

import math
from collections.abc import Sequence
from dataclasses import replace

from procedures.compared import Compared
from procedures.methods.bands import Point, largest
from procedures.osa.chamber_visit import POWER, WAVELENGTH
from procedures.osa.soak_record import SoakRecord
from procedures.procedure import Context, Procedure
from procedures.results import Result
from uncertainty.decibels import fraction_to_db

UNITS = {POWER: "1", WAVELENGTH: "nm"}
_OF_EACH_READING = ("display step", "zero and noise")


def hysteresis(
    procedure: Procedure, points: Sequence[Point], of: str, soaks: SoakRecord, context: Context
) -> list[Result]:
    """The last point less the first, if the sweep came back to where it began."""
    first, last = points[0], points[-1]
    if first.x != last.x:
        return []
    own = [*first.own_terms, *last.own_terms]
    terms = [
        replace(own[-1], u=math.hypot(*(term.u for term in own))),
        soaks.term(of, 0, len(points) - 1),
        *(term for term in last.terms if term.source == "switch repeatability"),
        *largest(
            [t for p in (first, last) for t in p.terms if t.source.endswith(_OF_EACH_READING)]
        ),
    ]
    result = procedure.result(
        context,
        last.value - first.value,
        terms,
        unit=UNITS[of],
        name=f"osa-{of}-temperature-hysteresis",
        title=f"Change of the displayed {of} on returning to {first.x:g} °C",
        at=last.at,
        k=None,
        judged=False,
        compared=_since(first, last, of),
    )
    return [result]


def _since(first: Point, last: Point, of: str) -> Compared:
    assert first.compared and last.compared
    shown, change = last.compared.indicated - first.compared.indicated, last.value - first.value
    against = f"the first readings at {first.x:g} °C"
    if of == POWER:
        return Compared.of_changes(shown, fraction_to_db(change), against)
    return Compared(shown - change, shown, "nm", against=against)
