"""Each law, for each procedure in the catalogue."""

from pathlib import Path

import pytest

from fibrecal import catalogue
from tests.procedures.laws.laws import LAWS

PROCEDURES = catalogue.procedures()


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", PROCEDURES)
def test_the_law_holds(name, law, seed):
    """A declared exception narrows a law to tables such as these, and never switches it off."""
    LAWS[law](name, seed)


def test_each_exception_names_a_law_and_is_in_the_manual():
    page = (Path(__file__).parents[3] / "docs" / "laws.md").read_text(encoding="utf-8")
    for name, procedure in PROCEDURES.items():
        for law, reason in procedure.law_exceptions.items():
            assert law in {*LAWS, "typed back"}
            assert len(reason.split()) > 8
            assert any(f"`{name}`" in line and law in line.lower() for line in page.splitlines())
