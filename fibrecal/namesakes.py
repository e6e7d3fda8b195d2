"""Lets a laboratory's own `drivers/` or `procedures/` folder stand beside a script.

Python takes one package of a name. Its search path is extended, so that it holds the modules of
both folders.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

HOME = Path(__file__).resolve().parents[1]
PACKAGES = ("drivers", "procedures", "sequencer", "simulators", "uncertainty")


def share_package_names() -> None:
    places = [Path(each) for each in sys.path if not os.path.isdir(Path(each, "fibrecal"))]  # noqa: PTH112
    for name in PACKAGES:
        if theirs := [each / name for each in places if _holds_code(each / name)]:
            _join(HOME / name, theirs)


def _holds_code(path: Path) -> bool:
    # os.path, since Path raises where access is denied.
    return os.path.isfile(f"{path}.py") or bool(_modules(path))  # noqa: PTH113


def _modules(folder: Path) -> set[str]:
    try:
        found = [each for each in folder.iterdir() if each.suffix == ".py" or each.is_dir()]
    except OSError:
        return set()
    return {each.stem for each in found} - {"__pycache__"}


def _join(ours: Path, theirs: list[Path]) -> None:
    package = import_module(ours.name)
    if not hasattr(package, "__path__"):
        raise ImportError(
            f"{package.__file__} hides fibrecal's package {ours.name!r}. Rename that file."
        )
    for folder in theirs:
        for name in sorted(_modules(folder) & _modules(ours) - {"__init__"}):
            if (folder / f"{name}.py").is_file() or (folder / name / "__init__.py").is_file():
                raise ImportError(
                    f"{folder / name} has the name of fibrecal's own {ours.name}.{name}. "
                    f"Rename it, or the folder {folder}."
                )
    package.__path__ = [str(each) for each in (ours, *theirs)]
