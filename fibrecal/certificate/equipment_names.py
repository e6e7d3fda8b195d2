"""What a customer calls the instruments, whatever their names in the bench file."""

import re

from fibrecal.store.issued import Circumstances, Equipment

_KINDS = {
    "meter": "power meter",
    "wavemeter": "wavelength meter",
    "osa": "optical spectrum analyzer",
    "polarization": "polarization controller",
    "chamber": "climatic chamber",
    "ambient": "ambient logger",
    "switch": "optical switch",
    "gas-cell": "gas cell",
    "source": "light source",
    "laser": "tunable laser",
}
_NAMED = re.compile(r"(?:the standard |(?<=of ))'([^']+)'")


def kind_of(equipment: Equipment) -> str:
    """In a customer's words. An artefact's name is its description."""
    if equipment.kind == "artefact":
        return equipment.name
    return _KINDS.get(equipment.kind, equipment.kind.replace("-", " "))


def in_customers_words(departure: str, around: Circumstances) -> str:
    """The operator is told an instrument's name, in quotes. The customer never saw that name."""
    known = {each.name: each for each in around.equipment if each.kind != "artefact"}

    def words(named: re.Match[str]) -> str:
        if named[1] in around.ports:
            return f"the item's input {named[1]}"
        if around.tested and named[1] == around.tested.name:
            return "the item"
        if each := known.get(named[1]):
            return " ".join(filter(None, ("the", kind_of(each), each.serial)))
        return named[0]

    return _NAMED.sub(words, departure)
