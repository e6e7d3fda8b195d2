"""The packaged examples: one folder each, with a plan.toml and a bench.toml."""

from pathlib import Path

from fibrecal.errors import Refused

DEFAULT = "osa"
DEVICES = "devices.csv"  # in an example of several


def names() -> list[str]:
    return sorted(plan.parent.name for plan in Path(__file__).parent.glob("*/plan.toml"))


def folder(name: str) -> Path:
    if name not in names():
        from procedures.settings import unknown

        raise Refused(f"There is an {unknown('example', name, names())}")
    return Path(__file__).parent / name


def devices(name: str) -> Path | None:
    """The table of an example that has several."""
    return next(folder(name).glob(DEVICES), None)
