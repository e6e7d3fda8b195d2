"""Finds drivers, simulators and procedures: those shipped here, and a laboratory's own."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module, metadata
from typing import TYPE_CHECKING, TypeVar

from fibrecal.errors import Refused
from fibrecal.namesakes import HOME

if TYPE_CHECKING:
    from drivers.driver import Driver
    from procedures.equipment.declarations import Declaration
    from procedures.procedure import Procedure, Summary
    from simulators.instrument import SimulatedInstrument

T = TypeVar("T")


@cache
def drivers() -> dict[str, type["Driver"]]:
    from drivers.driver import Driver

    _load("drivers.models", "fibrecal.drivers")
    found = [cls for cls in _family(Driver, "model") if not cls.__name__.startswith("_")]
    return dict(sorted({cls.model: cls for cls in found}.items()))


@cache
def simulators() -> dict[str, type["SimulatedInstrument"]]:
    from simulators.instrument import SimulatedInstrument

    _load("simulators.models", "fibrecal.simulators")
    return {model: cls for cls in _family(SimulatedInstrument, "models") for model in cls.models}


@cache
def procedures() -> dict[str, type["Procedure"]]:
    from procedures.procedure import Procedure

    _load("procedures", "fibrecal.procedures")
    return dict(sorted({cls.name: cls for cls in _family(Procedure, "name")}.items()))


def summaries() -> list[type["Summary"]]:
    from procedures.procedure import Summary

    procedures()
    return sorted(set(_family(Summary, "name")), key=lambda cls: cls.name)


def declarations() -> dict[str, type["Declaration"]]:
    from procedures.equipment.declarations import Declaration

    procedures()
    return {cls.kind: cls for cls in _family(Declaration, "kind")}


def _load(package: str, entry_point_group: str) -> None:
    own = HOME.joinpath(*package.split("."))  # a laboratory's folder of that name holds scripts
    for module in pkgutil.walk_packages([str(own)], f"{package}."):
        if ".imaging." not in module.name:  # slow to load, and needs an optional extra
            import_module(module.name)
    for entry_point in metadata.entry_points(group=entry_point_group):
        try:
            entry_point.load()
        except Exception as error:
            raise Refused(
                f"The plug-in {entry_point.value} cannot be loaded: {error}. Mend or uninstall it."
            ) from error


def _family(base: type[T], attribute: str) -> Iterator[type[T]]:
    """The descendants of `base` that set `attribute` themselves."""
    for cls in base.__subclasses__():
        if attribute in vars(cls):
            yield cls
        yield from _family(cls, attribute)
