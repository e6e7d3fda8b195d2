"""What the tests of the meter procedures share."""

import pytest

from fibrecal import examples


@pytest.fixture(scope="session")
def example():
    """The text of a packaged example's file."""
    return lambda name, file="bench": (examples.folder(name) / f"{file}.toml").read_text("utf-8")


@pytest.fixture
def typed(cli, tmp_path):
    """Evaluates one table. Settings are TOML, and `bench` is a bench file's text."""

    def evaluate(name, table, settings="", bench=None):
        (tmp_path / "table.csv").write_text(table, encoding="utf-8")
        plan = f'[[procedure]]\nname = "{name}"\nreadings = "table.csv"\n{settings}'
        (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
        more = []
        if bench:
            (tmp_path / "bench.toml").write_text(bench, encoding="utf-8")
            more = ["--bench", "bench.toml"]
        return cli("evaluate", "plan.toml", "--json", *more)

    return evaluate
