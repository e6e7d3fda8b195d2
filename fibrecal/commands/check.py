"""The dry run."""

from typing import Annotated

import typer

from fibrecal import options


def check(
    plan: options.Plan,
    bench: options.Bench,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also identify each instrument, emitting no light.")
    ] = False,
    particulars: options.Particulars = None,
    override: options.Override = None,
    as_json: options.Json = False,
) -> None:
    """Validate a plan; list its steps, prompts and duration."""
    from dataclasses import asdict

    from fibrecal import results_json, wording
    from fibrecal.runs import job

    given = options.particulars_of(particulars)
    outlook = job.check(plan, bench, connect=connect, particulars=given, override=override)
    if as_json:
        print(results_json.dumps(asdict(outlook)))
        return
    for number, step in enumerate(outlook.steps, start=1):
        print(f"{number:4}. {step.title} ({wording.duration(step.seconds)})")
        for action in step.operator_actions:
            print(f"        operator: {action}")
    for name, identity in outlook.instruments.items():
        print(f"{name}: {identity}")
    for warning in outlook.warnings:
        print(f"Warning: {warning}")
    actions = sum(len(step.operator_actions) for step in outlook.steps)
    print(
        f"{len(outlook.steps)} steps, {actions or 'no'} operator actions, "
        f"about {wording.duration(outlook.seconds)}."
    )


COMMANDS = [check]
