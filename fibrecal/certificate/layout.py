"""The order and wording of a certificate. The first page is what a customer needs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from fibrecal import wording
from fibrecal.certificate import result_tables as tables
from fibrecal.certificate.blocks import (
    Block,
    Document,
    Fields,
    Figure,
    Heading,
    Paragraph,
    fields,
    grid,
    joined,
)
from fibrecal.certificate.content import UNCERTAINTY, Content
from fibrecal.store.issued import Ambient, Equipment, Section
from procedures.results import Result

FIRST_PAGE_ROWS = 24  # beyond this, results of one kind are summed up there in one row
MAX_CLAUSE_CHARACTERS = 20
MAX_NAMED = 12  # items that do not pass
MAX_DEPARTURE_CHARACTERS = 300  # on the first page

AMBIENT = {
    "temperature_c": ("Temperature", "°C"),
    "humidity_percent": ("Relative humidity", "%"),
    "pressure_hpa": ("Air pressure", "hPa"),
}
NOT_GIVEN = "(not given)"
_GAPS = {
    "Assumed sizes": "U includes cautious sizes for what the laboratory has not declared.",
    "Not in the budget": "U leaves out sources of uncertainty for which no size was given.",
}


def document(content: Content) -> Document:
    blocks = [*first_page(content), *circumstances(content)]
    for section in content.sections:
        blocks += _section(section)
    blocks.append(Heading("Readings"))
    blocks.append(Paragraph("As taken, before any correction.", "small"))
    for section in content.sections:
        blocks += tables.readings(content, section)
    return Document(
        title=content.title,
        subtitle=content.particulars.title or "",
        letterhead=letterhead(content),
        logo=content.logo,
        marks=content.marks,
        running=running_title(content),
        footer=f"Journal digest {content.digest}",
        blocks=[*blocks, *ending(content)],
    )


def letterhead(content: Content) -> list[str]:
    lab = content.lab
    lines = (joined(lab.address, lab.country), lab.contact, lab.accreditation)
    return [lab.name or f"Laboratory {NOT_GIVEN}", *filter(None, lines)]


def running_title(content: Content) -> str:
    return " ".join(f"{content.noun.capitalize()} {content.number or NOT_GIVEN}".split())


def first_page(content: Content) -> Iterator[Block]:
    yield from (Paragraph(text, "alert") for text in content.notices)
    yield _particulars(content)
    yield Heading("Results after adjustment" if content.around.as_found else "Results")
    groups = _headline(content.sections)
    yield tables.results_grid("", groups)
    gaps = wording.budget_gaps(content.results)
    brief = [f"{_GAPS[heading]} See “Sizes that were not declared”." for heading, _ in gaps[-1:]]
    yield Paragraph(" ".join([UNCERTAINTY, *brief, *_explanations(content.sections)]), "small")
    yield fields(
        ("Conformity", conformity(content)),
        ("Not passing", _not_passing(content, groups)),
        ("Decision rule", content.verdict and f"{content.around.rule}."),
        ("Before adjustment", content.around.as_found and "See “Before and after adjustment”."),
        ("Departures", _departures_in_brief(content)),
    )
    paperwork = content.particulars.certificate
    signed = fields(
        ("Date of issue", content.issued or "not issued"),
        ("Performed by", paperwork.performed_by),
        ("Authorised by", paperwork.authorised_by or NOT_GIVEN),
    )
    yield Fields([*signed.rows, ("Signature", "")], to_sign=True)
    yield Paragraph(content.scope, "small")


def circumstances(content: Content) -> Iterator[Block]:
    around, paperwork = content.around, content.particulars.certificate
    yield Heading("Conditions", ends_first_page=True)
    yield fields(
        *(
            (label, in_words(around.ambient.get(key), unit))
            for key, (label, unit) in AMBIENT.items()
        ),
        ("Environment", paperwork.environment),
        ("Warm-up", around.warm_up_s and wording.duration(around.warm_up_s)),
        ("Device on the bench", around.tested and _identity(around.tested)),
        *((f"State of {name}", settings(state)) for name, state in content.states.items()),
        ("Readings", "Taken by this software." if content.live else "Taken from typed tables."),
        ("Sampling", paperwork.sampling),
        ("External results", paperwork.external_results),
    )
    yield from _traceability(content)
    yield Heading("Departures and interruptions")
    yield from map(Paragraph, content.departures or ["No departure from the method was recorded."])
    if content.interruptions:
        yield grid("", ("Local time", "Interruption"), content.interruptions)
    elif content.live:
        yield Paragraph("The run was not interrupted.")
    if gaps := wording.budget_gaps(content.results):
        yield Heading("Sizes that were not declared")
        yield Paragraph(" ".join(_GAPS[heading] for heading, _ in gaps))
        yield fields(*gaps)
    if before := around.as_found:
        yield Heading("Before and after adjustment")
        yield fields(
            ("As found on", joined(before.day, before.number and f"certificate {before.number}")),
            ("Its journal digest", before.digest),
            ("Its decision rule", any(each.verdict for each in before.results) and before.rule),
            ("Its departures", "\n".join(before.departures)),
        )
        yield tables.before_and_after(before.results, content.results)
    if paperwork.remarks:
        yield Heading("Opinions and interpretations")
        yield Paragraph(paperwork.remarks)
    if old := content.amendment:
        yield Heading(f"Changes from certificate {old.number}")
        yield from map(Paragraph, old.changes)
        yield Paragraph(f"The journal digest of the replaced certificate is {old.digest}.", "small")


def introduction(section: Section) -> Iterator[Block]:
    yield Heading(section.title)
    yield fields(("Method", section.method), ("Settings", settings(section.evaluation.state)))
    yield from map(Paragraph, section.evaluation.notes)


def ending(content: Content) -> Iterator[Block]:
    yield Heading("Record")
    yield fields(
        ("Evaluated by", f"fibrecal {content.software}"),
        ("Journal digest", f"{content.digest} (SHA-256)"),
    )
    yield Paragraph(joined(f"End of {content.noun}", content.number, by=" "), "end")


def conformity(content: Content) -> str:
    if content.verdict is None:
        return "No tolerance was given, so no statement of conformity is made."
    if content.verdict == "pass":
        return "Pass: every result that has a tolerance meets it under the decision rule."
    if content.verdict == "incomplete":
        return (
            "Incomplete: something that was planned or limited has no valid reading, so no "
            "statement of conformity is made. The departures say what is missing."
        )
    return f"{content.verdict.capitalize()}: that is the worst verdict among the results."


def in_words(ambient: Ambient | None, unit: str) -> str:
    if ambient is None:
        return "not recorded"
    if not ambient.readings:
        return f"{ambient.value:g} {unit}"
    return (
        f"{ambient.value:.1f} {unit}; from {ambient.low:.1f} to {ambient.high:.1f} {unit} "
        f"over {ambient.readings} logged readings"
    )


def settings(state: dict[str, str]) -> str:
    return "; ".join(f"{name}: {value}" for name, value in state.items())


def _particulars(content: Content) -> Fields:
    given, days = content.particulars, dict.fromkeys((content.first_day, content.last_day))
    device, paperwork = given.device, given.certificate
    return fields(
        (f"{content.noun.capitalize()} number", content.number or NOT_GIVEN),
        ("Customer", joined(given.customer or NOT_GIVEN, given.customer_contact, by="\n")),
        ("Order", paperwork.order),
        ("Item", device.description or NOT_GIVEN),
        ("Make and model", joined(device.manufacturer, device.model, by=" ")),
        ("Serial number", device.serial or ("device.serial" in content.missing and NOT_GIVEN)),
        ("On receipt", joined(device.received, device.condition)),
        ("Date of calibration", joined(*days, by=" to ") or NOT_GIVEN),
        ("Place", paperwork.location or "At the laboratory"),
        ("Method", _methods(content.sections)),
        ("Settings" if len(content.sections) == 1 else "Usual settings", _common_settings(content)),
    )


def _methods(sections: list[Section]) -> str:
    """A standard is named once, followed by its clauses. A longer text keeps its own line."""
    measured = [each for each in sections if each.evaluation.results]
    several = len({each.method for each in measured}) > 1
    lines: dict[str, list[str]] = {}
    for section in measured:
        standard, _, clause = section.method.partition(", ")
        if clause[:1].isdigit() and len(clause) <= MAX_CLAUSE_CHARACTERS:
            lines.setdefault(standard, []).append(clause)
        else:
            lines[joined(several and section.title, section.method, by=": ")] = []
    return "\n".join(joined(start, "; ".join(dict.fromkeys(each))) for start, each in lines.items())


def _common_settings(content: Content) -> str:
    """Those that most procedures share. Each one's own are printed with its results."""
    states = [each.evaluation.state for each in content.sections if each.evaluation.state]
    uses = Counter(setting for state in states for setting in state.items())
    stating = Counter(name for state in states for name in state)
    usual = {
        name: value
        for (name, value), count in uses.items()
        if 2 * count > stating[name] and 2 * stating[name] >= len(states)
    }
    return settings(usual)


def _explanations(sections: list[Section]) -> list[str]:
    """The first note of each summary, or of the only procedure: how to read the results."""
    chosen = [each.evaluation for each in sections if each.prefix is None or len(sections) == 1]
    return list(dict.fromkeys(each.notes[0] for each in chosen if each.results and each.notes))


def _headline(sections: list[Section]) -> list[list[Result]]:
    """Each result, or each procedure's points if it has nothing else. Large kinds are summed up."""
    kinds = []
    for section in sections:
        results = section.evaluation.results
        kinds += tables.by_kind([each for each in results if not each.is_point] or results)
    rows, summed = sum(map(len, kinds)), set()
    for place in sorted(range(len(kinds)), key=lambda place: -len(kinds[place])):
        if rows > FIRST_PAGE_ROWS and len(kinds[place]) > 3:
            rows -= len(kinds[place]) - 1
            summed.add(place)
    return [
        group
        for place, kind in enumerate(kinds)
        for group in ([kind] if place in summed else [[each] for each in kind])
    ]


def _not_passing(content: Content, groups: list[list[Result]]) -> str:
    """Those that have no row of their own on the first page."""
    shown = {id(group[0]) for group in groups if len(group) == 1}
    hidden = [
        each for each in content.results if tables.is_doubtful(each) and id(each) not in shown
    ]
    one_kind = len({each.title for each in hidden}) == 1 and len(content.sections) == 1
    names = [(one_kind and each.item) or tables.name_of(each) for each in hidden]
    most = MAX_NAMED if one_kind else MAX_NAMED // 4
    more = f"and {len(names) - most} more" if len(names) > most else ""
    return joined(*names[:most], more, by="; ")


def _departures_in_brief(content: Content) -> str:
    text, see = " ".join(content.departures), "See “Departures and interruptions”."
    if len(text) > MAX_DEPARTURE_CHARACTERS:
        return f"{len(content.departures)} recorded. {see}"
    return joined(
        text or "None.", content.interruptions and f"The run was interrupted. {see}", by=" "
    )


def _traceability(content: Content) -> Iterator[Block]:
    yield Heading("Standards and traceability")
    yield Paragraph(content.traceability or "No certified standard is recorded.")
    standards = [(each, each.certificate) for each in content.around.equipment if each.certificate]
    if standards:
        keys = ("number", "issuer", "date", "due", "expanded")
        yield grid(
            "Standards used",
            ("Standard", "Serial", "Certificate", "Issued by", "Date", "Due", "U"),
            (
                [_model(each), each.serial, *(paper[key] for key in keys)]
                for each, paper in standards
            ),
        )
    device = content.particulars.device
    for standard, paper in standards:
        if paper["chain"]:
            keys = ("description", "serial", "number", "issuer", "expanded")
            own = {**paper, "description": _model(standard), "serial": standard.serial}
            last = [device.description or "The item", device.serial, content.number]
            yield grid(
                f"Chain through the standard {standard.name!r}, from the highest down",
                ("Link", "Serial", "Certificate", "Issued by", "U"),
                [
                    *([link[key] for key in keys] for link in (*paper["chain"], own)),
                    [*last, content.lab.name, "see the results"],
                ],
            )
    if others := [each for each in content.around.equipment if not each.certificate]:
        rows = ([each.name, each.model, each.serial, each.firmware] for each in others)
        yield grid("Other equipment", ("Instrument", "Model", "Serial", "Firmware"), rows)


def _identity(equipment: Equipment) -> str:
    serial, firmware = equipment.serial, equipment.firmware
    return joined(
        _model(equipment), serial and f"serial {serial}", firmware and f"firmware {firmware}"
    )


def _model(equipment: Equipment) -> str:
    return joined(equipment.name, equipment.model)


def _section(section: Section) -> Iterator[Block]:
    evaluation = section.evaluation
    yield from introduction(section)
    kinds = tables.by_kind(evaluation.results)
    if single := [kind for kind in kinds if len(kind) == 1]:
        yield tables.results_grid("", single)
    for plot in evaluation.plots:
        yield Figure(replace(plot, title="") if plot.title == section.title else plot)
    yield from (tables.items_grid(kind, section.title) for kind in kinds if len(kind) > 1)
    yield from (grid(each.title, each.header, each.rows) for each in evaluation.tables if each.rows)
    yield from tables.budgets(evaluation.results)
