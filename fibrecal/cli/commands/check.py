"""The dry run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from fibrecal.cli import options
from fibrecal.formats.assignments import particulars_of

if TYPE_CHECKING:
    from fibrecal.execution.expectation import Expected

MOST_OF_ONE_NAME = 3


def check(
    plan: options.Plan,
    bench: options.Bench,
    devices: options.Devices = None,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also identify each instrument, emitting no light.")
    ] = False,
    particulars: options.Particulars = None,
    override: options.Override = None,
    as_json: options.Json = False,
) -> None:
    """Validate a plan; draw the bench; list the steps, prompts, duration and uncertainties."""
    from dataclasses import asdict

    from fibrecal import results_json, wording
    from fibrecal.execution import checking

    given = particulars_of(particulars)
    outlook = checking.check(
        plan, bench, connect=connect, particulars=given, override=override, devices=devices
    )
    if as_json:
        print(results_json.dumps(asdict(outlook)))
        return
    if outlook.light_path:
        print("The light path:", *outlook.light_path, "", sep="\n")
    for number, step in enumerate(outlook.steps, start=1):
        print(f"{number:4}. {step.title} ({wording.duration(step.seconds)})")
        for action in step.operator_actions:
            print(f"        operator: {action}")
    for item, statement in outlook.checklist.items():
        print(f"To confirm at the start ({item}): {statement}")
    for name, identity in outlook.instruments.items():
        print(f"{name}: {identity}")
    for line in _expectations(outlook.expected):
        print(line)
    for warning in outlook.warnings:
        print(f"Warning: {warning}")
    actions = sum(len(step.operator_actions) for step in outlook.steps)
    print(
        f"{len(outlook.steps)} step{'s' * (len(outlook.steps) != 1)}, "
        f"{actions or 'no'} operator action{'s' * (actions != 1)}, "
        f"about {wording.duration(outlook.seconds)}."
    )


def _expectations(expected: "list[Expected]") -> Iterator[str]:
    """Of many results with one name, the least sure stands for all."""
    from fibrecal import wording

    if expected:
        yield "Expected U, without the device's own scatter:"
    for name in dict.fromkeys(each.name for each in expected):
        alike = [each for each in expected if each.name == name]
        many = len(alike) > MOST_OF_ONE_NAME
        for each in [max(alike, key=lambda one: one.U)] if many else alike:
            item = f"the largest of {len(alike)}" if many else each.item
            yield f"  {name}{f', {item}' if item else ''}: {wording.expanded(each.U, each.unit)}"
            for place, one in enumerate(each.declarations):
                at_best = wording.expanded(one.U, each.unit)
                yield f"      {'then' if place else 'declare'} {one.key}: {at_best} at best"


COMMANDS = [check]
