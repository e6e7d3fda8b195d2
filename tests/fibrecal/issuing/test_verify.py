"""`fibrecal verify`."""

import openpyxl
import pytest


def test_an_untouched_run_verifies_and_is_left_as_it_was(typed, forms, cli):
    run = typed()
    printed = forms(run).csv[0]["digest"]
    before = {path: path.read_bytes() for path in run.folder.iterdir()}
    outcome = cli("verify", run.folder, "--digest", printed[:16].upper(), "--json")
    assert (outcome.status, outcome.json["digest"], len(outcome.json["files"])) == (0, printed, 6)
    assert {path: path.read_bytes() for path in run.folder.iterdir()} == before
    assert cli("verify", run.folder, "--digest", "0" * 64).status == 1
    assert cli("verify", run.folder, "--digest", "").status == 2


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        (
            "UPDATE entries SET data = replace(data, '0.001', '0.002') WHERE kind = 'step'",
            "step 1.",
        ),
        ("UPDATE entries SET data = 'not JSON' WHERE kind = 'run'", "run begun"),
        ("UPDATE entries SET content = 'text' WHERE name = 'bench'", "input bench"),
        ("UPDATE entries SET data = replace(data, 'fail', 'pass')", "results issued"),
        ("DELETE FROM entries WHERE kind = 'step'", "results issued"),
        ("DELETE FROM entries WHERE kind = 'certificate'", "cut off"),
    ],
)
def test_an_altered_journal_is_named_and_gives_no_certificate(
    typed, cli, edit_journal, statement, named
):
    run = typed()
    edit_journal(run, statement)
    outcome = cli("verify", run.folder)
    assert (outcome.status, named in outcome.out) == (1, True), outcome.out
    assert cli("report", run.folder).status == 2


def test_an_edited_file_is_named(typed, cli):
    run = typed()
    run.report(["html", "xlsx", "csv"])
    for name in ("results.json", "certificate.html"):
        path = run.folder / name
        path.write_bytes(path.read_bytes().replace(b"fail", b"pass"))
    book = openpyxl.load_workbook(run.folder / "results.xlsx")
    book["Results"]["C3"] = 0.1
    book.save(run.folder / "results.xlsx")
    first, *others = cli("verify", run.folder, "--json").json["differences"]
    assert first == "insertion-loss, B: verdict was issued as fail and is pass in results.json."
    assert [text.split()[0] for text in others] == ["certificate.html", "results.xlsx"]
    cli("report", run.folder)
    assert cli("verify", run.folder).status == 0
