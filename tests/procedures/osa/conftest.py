"""Plans and benches for the OSA procedures, made from the packaged examples."""

import re

import pytest

from fibrecal import examples
from fibrecal.tools.validation.truths import true_values

ROOM = '[conditions]\ntemperature = "23 degC"\nhumidity = "35 %"\nwarm_up = "2 h"\n'


@pytest.fixture(scope="session")
def bench_of():
    """An example's bench without some instruments, and with these hidden errors in its OSA."""

    def text(example="osa", *, without=(), ideal=False, **errors):
        bench = (examples.folder(example) / "bench.toml").read_text(encoding="utf-8")
        bench = bench.partition("[simulation")[0]
        for name in without:
            bench = re.sub(rf"(?ms)^\[instruments\.{name}[].].*?(?=^\[|\Z)", "", bench)
            bench = re.sub(rf"(?m)^{name} = {{ port.*\n", "", bench)
        chosen = "".join(f'{key} = "{value}"\n' for key, value in errors.items())
        return f"{bench}[simulation]\nideal = {str(ideal).lower()}\n[simulation.osa]\n{chosen}"

    return text


@pytest.fixture(scope="session")
def plan_of():
    """Each procedure is its name without "osa-", then lines of settings."""

    def text(*procedures, top=ROOM):
        parts = (each.partition("\n") for each in procedures)
        return top + "".join(f'[[procedure]]\nname = "osa-{n}"\n{rest}\n' for n, _, rest in parts)

    return text


@pytest.fixture(scope="session")
def errors_over_expanded():
    """For each true value of the results with this name, |error| / U."""

    def ratios(run, truth, name):
        results = run.results
        found = [
            abs(result.value - true) / result.U
            for result in results
            if result.name == name and result.U
            for true in true_values(truth, result, results)
        ]
        assert found
        return found

    return ratios


@pytest.fixture(scope="session")
def departures():
    return lambda run: " ".join(d for each in run.sections for d in each.evaluation.departures)


@pytest.fixture
def refusal(cli, files):
    """Why `check` refuses a plan."""

    def message(plan, bench):
        plan_path, bench_path = files(plan, bench)
        outcome = cli("check", plan_path, "--bench", bench_path)
        assert outcome.status == 2, outcome.out
        return " ".join(outcome.err.split())

    return message


@pytest.fixture
def typed(cli, tmp_path):
    """Evaluates one table."""

    def evaluate(procedure, table, *settings):
        (tmp_path / "table.csv").write_text(table, encoding="utf-8")
        options = [part for setting in settings for part in ("--set", setting)]
        return cli("evaluate", f"osa-{procedure}", "table.csv", "--json", *options)

    return evaluate
