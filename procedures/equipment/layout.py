"""The bench file's [light] table, and the graph that it describes."""

import graphlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from procedures.equipment import declarations
from procedures.equipment.declarations import Declaration, Detector, Emitter, InLine, Junction
from procedures.equipment.light_path import End, Fibre, Join, LightPath
from procedures.errors import PlanError
from procedures.settings import Settings, unknown

MAX_PATHS = 200
MAX_PATH_LENGTH = 1000  # characters
MAX_PORT = 999

_CHAIN = ("attenuator", "polarization", "switch")
_OPTICAL = (Emitter, InLine, Detector)

Words = Annotated[str, Field(min_length=1, max_length=100)]


class Path(Settings):
    path: str = Field(max_length=MAX_PATH_LENGTH)
    """The parts in the order in which the light passes them."""
    fibre: Words | None = None
    """The type of fibre from here onwards."""
    connector: Words | None = None
    """The type of connector from here onwards."""


def _as_table(given: Any) -> Any:
    return {"path": given} if isinstance(given, str) else given


class Layout(Settings):
    fibre: Words | None = None
    """The type of fibre of every path that states none."""
    connector: Words | None = None
    """The type of connector of every path that states none."""
    paths: tuple[Annotated[Path, BeforeValidator(_as_table, str | Path)], ...] = Field(
        default=(), max_length=MAX_PATHS
    )
    """Which output is joined to which input, as in "laser -> attenuator -> switch"."""


def light_path(layout: Layout, declared: Mapping[str, Declaration]) -> LightPath:
    """Raises PlanError if the paths cannot stand on a bench."""
    usual = Fibre(layout.fibre, layout.connector)
    if not layout.paths:
        return _chain(declared, usual)
    runs = [(each, _ends(each.path, declared)) for each in layout.paths]
    written = [join for _, ends in runs for join in itertools.pairwise(ends)]
    named = {end.name for _, ends in runs for end in ends}
    joins = list(dict.fromkeys([*written, *_tabled(declared, written)]))
    named |= {end.name for join in joins for end in join}
    _refuse_misuse(joins, declared)
    # An attenuator or a switch that no path names is a spare, which a procedure may put in.
    parts = {
        name: each
        for name, each in declared.items()
        if name in named or isinstance(each, Emitter | Detector)
    }
    fibres = _fibres(runs, _in_order(joins, parts), joins, usual)
    graph = LightPath(parts, dict(joins), fibres, is_declared=True)
    for name in graph.monitors:
        if not graph.tap_of(name):
            raise PlanError(f"the monitor {name} must hang on a splitter. Add a path to it")
    return graph


def _chain(declared: Mapping[str, Declaration], fibre: Fibre) -> LightPath:
    """Source, attenuator, polarization controller, switch: those of them that there are."""
    chain, unclear = [], ""
    for kind in _CHAIN:
        alike = [name for name, each in declared.items() if each.kind == kind]
        if len(alike) > 1 and kind not in alike:
            unclear = (
                f"the bench has several of the kind {kind} ({', '.join(alike)}). "
                f"Call the main one {kind!r}, or say how they are joined in [light] paths."
            )
        chain += [kind] if kind in alike else alike[:1]
    parts = {n: e for n, e in declared.items() if n in chain or isinstance(e, Emitter | Detector)}
    sources = [name for name, each in parts.items() if isinstance(each, Emitter)]
    ends = [End(name) for name in (sources if len(sources) == 1 else []) + chain]
    joins = dict(itertools.pairwise(ends))
    if chain and isinstance(switch := parts[chain[-1]], Junction):
        for name, port in switch.ports.items():
            if isinstance(parts.get(name), Detector):
                joins[End(chain[-1], port.port)] = End(name)
    if monitors := [name for name, each in parts.items() if getattr(each, "monitor", False)]:
        unclear = f"the monitor {monitors[0]} must hang on a splitter. Add [light] paths."
    several = len(sources) > 1 and "laser" in sources and chain
    usual = (End("laser"), End(chain[0])) if several else None
    return LightPath(parts, joins, dict.fromkeys(parts, fibre), usual=usual, unclear=unclear)


def _ends(path: str, declared: Mapping[str, Declaration]) -> list[End]:
    return [_end(text.strip(), path, declared) for text in path.replace("→", "->").split("->")]


def _end(text: str, path: str, declared: Mapping[str, Declaration]) -> End:
    name, colon, port = (text, "", "") if text in declared else text.partition(":")
    name, port = name.strip(), port.strip()
    if not name:
        raise PlanError(f'{path!r} lacks a name. Write a path like "laser -> attenuator -> switch"')
    if name not in declared:
        raise PlanError(f"in {path!r}: {unknown('instrument', name, declared)}")
    if not isinstance(part := declared[name], _OPTICAL):
        raise PlanError(f"{name} is of the kind {part.kind}, which has no place in a path")
    if not colon:
        return End(name)
    if not isinstance(part, Junction):
        raise PlanError(
            f"in {path!r}: only a switch or a splitter has ports, and {name} is neither"
        )
    if not (port.isascii() and port.isdecimal() and int(port) <= MAX_PORT):
        raise PlanError(f"in {path!r}: the port of {name} must be a number up to {MAX_PORT}")
    return End(name, int(port))


def _tabled(declared: Mapping[str, Declaration], written: Sequence[Join]) -> Iterator[Join]:
    """The joins that the `ports` tables make."""
    for name, junction in declared.items():
        if not isinstance(junction, Junction):
            continue
        gathers = any(
            out == End(name) or (into.name == name and into.port is not None)
            for out, into in written
        ) or any(isinstance(declared.get(other), Emitter) for other in junction.ports)
        for other, port in junction.ports.items():
            if isinstance(declared.get(other), _OPTICAL):
                own = End(name, port.port)
                yield (End(other), own) if gathers else (own, End(other))


def _refuse_misuse(joins: Sequence[Join], declared: Mapping[str, Declaration]) -> None:
    taken: dict[tuple[End, str], Join] = {}
    for join in joins:
        out, into = join
        if isinstance(declared[out.name], Detector):
            raise PlanError(f"{out} is a detector, so no light goes on from it to {into}")
        if isinstance(declared[into.name], Emitter):
            raise PlanError(f"{into} is a source, so no light goes into it from {out}")
        for end, plain in zip(join, ("output", "input"), strict=True):
            part = declared[end.name]
            numbered = "common port" if end.port is None else "port"
            side = numbered if isinstance(part, Junction) else plain
            if (first := taken.setdefault((end, side), join)) != join:
                what = f"the port {end}" if side == "port" else f"the {side} of {end}"
                both = " and ".join(f'"{a} -> {b}"' for a, b in (first, join))
                raise PlanError(f"{what} is used twice, in {both}")
            count = len(part.shares) if isinstance(part, declarations.Splitter) else None
            if count and end.port is not None and not 1 <= end.port <= count:
                raise PlanError(f"{end} does not exist: the `shares` give it ports 1 to {count}")
    for name in (name for name, each in declared.items() if isinstance(each, Junction)):
        ways = {(out.port is None) for out, _ in joins if out.name == name}
        ways |= {(into.port is not None) for _, into in joins if into.name == name}
        if len(ways) > 1:
            raise PlanError(
                f"light would pass {name} both ways. It goes either from the common port "
                f'("{name}") to the numbered ones ("{name}:1"), or from those to the common one'
            )


def _in_order(joins: Sequence[Join], parts: Mapping[str, Declaration]) -> list[str]:
    before = {name: [out.name for out, into in joins if into.name == name] for name in parts}
    try:
        return list(graphlib.TopologicalSorter(before).static_order())
    except graphlib.CycleError as error:
        raise PlanError(f"the paths make a loop: {' -> '.join(error.args[1])}") from None


def _fibres(
    runs: Sequence[tuple[Path, list[End]]], order: list[str], joins: Sequence[Join], usual: Fibre
) -> dict[str, Fibre]:
    """A path's fibre holds from its first part onwards, until another path states its own."""
    fibres: dict[str, Fibre] = {}
    for name in order:
        own = [path for path, ends in runs if name in (end.name for end in ends[:-1] or ends)]
        own += [path for path, ends in runs if name == ends[-1].name]
        arriving = [fibres[out.name] for out, into in joins if into.name == name] or [usual]
        mixed = len(set(arriving)) > 1
        known: list[Path | Fibre] = [*own, usual if mixed else arriving[0]]
        fibres[name] = Fibre(
            next((each.fibre for each in known if each.fibre), None),
            next((each.connector for each in known if each.connector), None),
        )
    return fibres
