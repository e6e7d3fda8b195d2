"""The light path as text for a terminal, and as a picture."""

import itertools
import statistics
from collections.abc import Hashable, Iterator
from html import escape

from procedures.equipment.declarations import Detector, Emitter, Splitter
from procedures.equipment.instruments import Bench
from procedures.equipment.light_path import End, Join, LightPath
from procedures.equipment.source_choice import wavelengths_in_words

_BOX_HEIGHT, _ROW, _GAP, _MARGIN = 38, 52, 46, 8
_PER_CHARACTER = 6.6  # at the size of a name
_LONGEST = 32  # characters
_FILLS = ((Emitter, "#fdeccd"), (Detector, "#dcebf8"), (object, "#f1f1f1"))
_INKS = ("#1d3f66", "#b4530a", "#2b7a3d", "#7a2b73")  # one for each kind of fibre


def as_text(bench: Bench) -> list[str]:
    """In ASCII, since a Windows console may lack the lines and arrows."""
    light, lines, fibre = bench.light, [], ""
    if not light.sources or light.unclear:
        return []
    fed = {into.name for into in light.feeds if not light.gathers(into.name)}
    for name in _in_order(light):
        if name in fed or light.is_a(name, Detector):
            continue
        if (own := str(light.fibre_of(name))) and own != fibre:
            lines.append(f"{(fibre := own)}:")
        lines += [f"  {line}" for line in _onward(bench, name)]
    return lines + [f"  {out} ..> {into} (by hand)" for out, into in _by_hand(light)]


def _onward(bench: Bench, name: str) -> list[str]:
    light = bench.light
    detail = _detail(bench, name) if name in (*light.sources, *light.monitors) else ""
    text = f"{name} ({detail})" if detail not in ("", name) else name
    joins = [(out, light.joins[out]) for out in light.outputs(name) if out in light.joins]

    def beyond(start: str, into: End, under: str = " ") -> list[str]:
        first, *rest = [str(into)] if into.port is not None else _onward(bench, into.name)
        return [start + first, *(under.ljust(len(start)) + line for line in rest)]

    if joins and joins[0][0].port is None:
        return beyond(f"{text} -> ", joins[0][1])
    return [text] + [
        line
        for out, into in joins
        for line in beyond(f"+- {_port(light, out)} -> ", into, " |"[out != joins[-1][0]])
    ]


def _port(light: LightPath, end: End) -> str:
    part = light.parts[end.name]
    if isinstance(part, Splitter) and end.port:
        return f"{end.port} ({100 * part.shares[end.port - 1]:.3g} %)"
    return "" if end.port is None else str(end.port)


def _detail(bench: Bench, name: str) -> str:
    instrument = bench.instruments[name]
    if source := instrument.as_a(Emitter):
        says = source.kind == "source" or getattr(source.declared, "range_nm", None)
        return wavelengths_in_words(source) if says else ""
    return "monitor" if name in bench.light.monitors else ""


def _by_hand(light: LightPath) -> list[Join]:
    routes = (light.find_route(a, b) for a in light.sources for b in light.detectors)
    return list(dict.fromkeys(join for route in routes if route for join in route.by_hand))


def _in_order(light: LightPath) -> list[str]:
    """Each part after all that feed it, with a path's parts together."""
    joins = [*light.joins.items(), *_by_hand(light)]
    order: dict[str, None] = {}
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for out, _ in sorted(
                (e for e in joins if e[1].name == name), key=lambda e: e[1].port or 0
            ):
                visit(out.name)
            order[name] = None
            for _, into in sorted(
                (e for e in joins if e[0].name == name), key=lambda e: e[0].port or 0
            ):
                if all(
                    out.name in order or out.name not in seen
                    for out, at in joins
                    if at.name == into.name
                ):
                    visit(into.name)

    for name in (*light.sources, *light.parts):
        visit(name)
    return list(order)


def as_svg(bench: Bench) -> str:
    """Light goes from left to right. A dashed line is a join by hand. Empty without a source."""
    light = bench.light
    if not light.sources or light.unclear:
        return ""
    by_hand, names = _by_hand(light), _in_order(light)
    # Two loose paths might each be plugged into the other. Only one way round is drawn.
    joins = [
        e
        for e in (*light.joins.items(), *by_hand)
        if names.index(e[0].name) < names.index(e[1].name)
    ]
    column = _columns(names, joins)
    ways: dict[Join, list[Hashable]] = {}  # a long join has a place of its own in each column
    for join in joins:
        first, last = (column[end.name] for end in join)
        column |= {(join, place): place for place in range(first + 1, last)}
        ways[join] = [join[0].name, *((join, n) for n in range(first + 1, last)), join[1].name]
    row = _rows(column, list(ways.values()))
    texts = {name: (_short(name), _short(_caption(bench, name))) for name in names}
    widths = [
        max(
            16 + _PER_CHARACTER * max(len(texts[n][0]), 0.85 * len(texts[n][1]))
            for n in names
            if column[n] == place
        )
        if any(column[n] == place for n in names)
        else 0.0
        for place in range(max(column.values()) + 1)
    ]
    lefts = list(itertools.accumulate((each + _GAP for each in widths), initial=_MARGIN))
    fibres = list(dict.fromkeys(filter(None, (str(light.fibre_of(out.name)) for out, _ in joins))))

    def y(node: Hashable) -> float:
        return _MARGIN + _BOX_HEIGHT / 2 + _ROW * row[node]

    def ink(fibre: str) -> str:
        return _INKS[fibres.index(fibre) % len(_INKS)] if fibre else _INKS[0]

    def lines() -> Iterator[str]:
        for (out, into), way in ways.items():
            x = lefts[column[way[0]]] + widths[column[way[0]]]
            path = f"M{x:.0f} {y(way[0]):.0f}"
            for before, node in itertools.pairwise(way):
                x = lefts[column[node]]
                bend = x - _GAP / 2
                path += f"H{x - _GAP:.0f}C{bend:.0f} {y(before):.0f} "
                path += f"{bend:.0f} {y(node):.0f} {x:.0f} {y(node):.0f}"
            dashes = ' stroke-dasharray="5 4"' * ((out, into) in by_hand)
            colour = ink(str(light.fibre_of(out.name)))
            yield f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.6"{dashes}/>'
            if out.port is not None:
                yield _text(lefts[column[way[1]]] - 3, y(way[1]) - 5, str(out.port), 10, "end")
            if into.port is not None:
                yield _text(x - _GAP + 3, y(way[-2]) - 5, str(into.port), 10, "start")

    def boxes() -> Iterator[str]:
        for name in names:
            left, width = lefts[column[name]], widths[column[name]]
            fill = next(fill for kind, fill in _FILLS if isinstance(light.parts[name], kind))
            yield (
                f'<rect x="{left:.0f}" y="{y(name) - _BOX_HEIGHT / 2:.0f}" width="{width:.0f}" '
                f'height="{_BOX_HEIGHT}" rx="4" fill="{fill}" stroke="#555"/>'
            )
            yield _text(left + width / 2, y(name) - 2, texts[name][0], 12)
            yield _text(left + width / 2, y(name) + 12, texts[name][1], 10, fill="#444")

    legend = [(each, ink(each)) for each in fibres]
    legend += [("Dashed: joined by hand", "#444")] * bool(by_hand)
    top = 2 * _MARGIN + _BOX_HEIGHT + _ROW * max(row.values())
    width = max([lefts[-1] - _GAP, *(6 * len(text) for text, _ in legend)]) + _MARGIN
    size = f'width="{width:.0f}" height="{top + 15 * len(legend):.0f}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0f} '
            f'{top + 15 * len(legend):.0f}" role="img" font-family="Arial, Helvetica, sans-serif">',
            f'<title>The light path</title><rect {size} fill="white"/>',
            *lines(),
            *boxes(),
            *(
                _text(_MARGIN, top + 9 + 15 * n, text, 11, "start", fill)
                for n, (text, fill) in enumerate(legend)
            ),
            "</svg>",
        ]
    )


def _caption(bench: Bench, name: str) -> str:
    instrument = bench.instruments[name]
    if isinstance(part := instrument.declared, Splitter):
        return " / ".join(f"{100 * share:.3g}" for share in part.shares) + " %"
    told = (_detail(bench, name), instrument.kind, instrument.driver.model)
    return next((each for each in told if each not in ("", name)), "")


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"


def _text(
    x: float, y: float, text: str, size: int, anchor: str = "middle", fill: str = "#111"
) -> str:
    shown = escape("".join(filter(str.isprintable, text)))
    where = f'x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"'
    return f'<text {where} font-size="{size}" fill="{fill}">{shown}</text>'


def _columns(names: list[str], joins: list[Join]) -> dict[Hashable, int]:
    """Each part stands right of all that feed it."""
    column: dict[Hashable, int] = {}
    for name in names:
        column[name] = max((column[a.name] + 1 for a, b in joins if b.name == name), default=0)
    return column


def _rows(column: dict[Hashable, int], ways: list[list[Hashable]]) -> dict[Hashable, float]:
    """Each part stands level with its neighbours, as far as there is room."""
    links = [pair for way in ways for pair in itertools.pairwise(way)]
    first_met = list(dict.fromkeys([*(node for pair in links for node in pair), *column]))
    columns = [
        [n for n in first_met if column[n] == place] for place in range(max(column.values()) + 1)
    ]
    row: dict[Hashable, float] = {n: place for own in columns for place, n in enumerate(own)}
    for side, order in ((0, columns), (1, columns[::-1]), (0, columns)):
        for own in order:
            wanted = {
                node: statistics.fmean(
                    [row[pair[side]] for pair in links if pair[1 - side] == node] or [row[node]]
                )
                for node in own
            }
            own.sort(key=wanted.__getitem__)
            row |= _spaced(own, wanted)
    highest = min(row.values())
    return {node: place - highest for node, place in row.items()}


def _spaced(nodes: list[Hashable], wanted: dict[Hashable, float]) -> dict[Hashable, float]:
    """Those that want one place stand around it, a row apart."""
    groups: list[list[Hashable]] = []

    def start(group: list[Hashable]) -> float:
        return statistics.fmean(wanted[node] - place for place, node in enumerate(group))

    for node in nodes:
        groups.append([node])
        while len(groups) > 1 and start(groups[-2]) + len(groups[-2]) > start(groups[-1]):
            groups[-2:] = [groups[-2] + groups[-1]]
    return {node: start(each) + place for each in groups for place, node in enumerate(each)}
