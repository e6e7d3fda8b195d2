"""Which references a procedure rests on, and whether their certificates cover that use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from procedures.equipment.instruments import Instrument
from procedures.results import Result


@dataclass(frozen=True)
class Reliance:
    is_known: bool  # it has a certificate or a stated uncertainty
    certified: Instrument | None = None  # whose certificate is used, if anyone's
    wavelengths_nm: Sequence[float] = ()  # of its use, where the results do not state them
    is_for_all: bool = True  # otherwise `wavelengths_nm` are the only ones that it serves


def beyond_certificates(reliances: Sequence[Reliance], results: Sequence[Result]) -> Iterator[str]:
    def conditions(key: str) -> list[float]:
        return [each.condition(key) for each in results if each.at.get(key) is not None]

    for each in reliances:
        if not ((standard := each.certified) and (paper := standard.declared.certificate)):
            continue
        wavelengths_nm = [*each.wavelengths_nm, *conditions("wavelength_nm") * each.is_for_all]
        phrases = paper.beyond(wavelengths_nm, conditions("level_dbm"))
        then, now = (getattr(one, "connector", None) for one in (paper, standard.declared))
        if then and now and _plain(then) != _plain(now):
            phrases.append(f"holds for the connector {then}, and is used with {now}")
        for phrase in phrases:
            yield f"Certificate {paper.number} of the standard {standard.name!r} {phrase}."


def _plain(connector: str) -> str:
    return "".join(filter(str.isalnum, connector)).casefold()
