"""Which source gives a wavelength."""

import math
from collections.abc import Callable, Sequence

from drivers.settings import Number
from procedures.equipment.declarations import Emitter, Laser, Source
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.light_path import End
from procedures.errors import PlanError
from procedures.settings import unknown

Suits = Callable[[Instrument[Emitter]], str | None]  # gives the reason if a source does not suit


def choose_source(
    bench: Bench, wavelength_nm: float | None, name: str | None = None, unfit: Suits | None = None
) -> Instrument[Emitter]:
    """The one called `name`; else the nearest of those that are declared to give it."""
    sources = bench.of_kind(Emitter)
    if not sources:
        return bench.need(Laser, name)
    if name and name not in sources:
        raise PlanError(f"{unknown('source', name, sources)} (see the bench file).")
    offered = [sources[name]] if name else list(sources.values())
    if len(offered) == 1 and not _says_what_it_gives(offered[0]):
        giving = offered  # its own limits refuse what it cannot give
    else:
        giving = [each for each in offered if _gives(each, wavelength_nm)]
    if not giving:
        told = "; ".join(f"{each.name} gives {wavelengths_in_words(each)}" for each in offered)
        lacking = f"{name} does not give" if name else "no source gives"
        raise PlanError(f"{lacking} {wavelength_nm:g} nm ({told}). Change the plan or the bench.")
    reasons = {each.name: unfit(each) if unfit else None for each in giving}
    if not (fit := [each for each in giving if not reasons[each.name]]):
        raise PlanError(" ".join(f"{each} does not suit: {why}." for each, why in reasons.items()))
    return _best(bench, fit, wavelength_nm)


def _best(
    bench: Bench, fit: Sequence[Instrument[Emitter]], nm: float | None
) -> Instrument[Emitter]:
    def rank(source: Instrument[Emitter]) -> tuple[object, ...]:
        return (
            not _says_what_it_gives(source),
            0.0 if nm is None else abs(true_nm(source, nm) - nm),
            not source.as_a(Source),  # so that a fixed source's true wavelength leads back to it
            End(source.name) not in bench.light.joins,
            source.name != "laser",
        )

    best = min(fit, key=rank)
    if len(fit) > 1 and not _says_what_it_gives(best) and best.name != "laser":
        raise PlanError(
            f"the bench has several lasers ({', '.join(each.name for each in fit)}), and does not "
            "say which gives what. Give each its `range`, or name the `source` in the plan."
        )
    return best


def true_nm(source: Instrument[Emitter], nominal_nm: float) -> float:
    """What it gives when it is asked for this wavelength."""
    if fixed := source.as_a(Source):
        return min(fixed.declared.wavelength_nm, key=lambda nm: abs(nm - nominal_nm))
    return nominal_nm


def window_at_nm(bench: Bench, wavelength_nm: float) -> float:
    """If this is a fixed source's true wavelength, how far from it a nominal one may be."""
    fixed = (each.declared for each in bench.of_kind(Source).values())
    return max((e.window_nm for e in fixed if wavelength_nm in e.wavelength_nm), default=0.0)


def wavelengths_in_words(source: Instrument[Emitter]) -> str:
    if fixed := source.as_a(Source):
        return " and ".join(f"{nm:g}" for nm in fixed.declared.wavelength_nm) + " nm"
    low_nm, high_nm = _range_nm(source)
    return "any wavelength" if math.isinf(high_nm) else f"{low_nm:g} to {high_nm:g} nm"


def _says_what_it_gives(source: Instrument[Emitter]) -> bool:
    return not isinstance(source.declared, Laser) or source.declared.range_nm is not None


def _range_nm(source: Instrument[Emitter]) -> tuple[float, float]:
    if isinstance(source.declared, Laser) and source.declared.range_nm:
        return source.declared.range_nm
    setting = source.driver.setting("wavelength_nm")
    return setting.limits if isinstance(setting, Number) else (0.0, math.inf)


def _gives(source: Instrument[Emitter], nm: float | None) -> bool:
    if nm is None:
        return True
    if fixed := source.as_a(Source):
        return abs(true_nm(source, nm) - nm) <= fixed.declared.window_nm + 1e-9
    low_nm, high_nm = _range_nm(source)
    return low_nm - 1e-9 <= nm <= high_nm + 1e-9
