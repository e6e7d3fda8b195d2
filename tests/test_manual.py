"""The manual's links lead somewhere, its commands exist, and its examples run."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from fibrecal import catalogue, examples
from fibrecal.cli import application
from fibrecal.config.plan_file import read_plan
from fibrecal.evaluation.parent_certificate import load_bench
from fibrecal.formats.inputs import Inputs

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page, language):
    fenced = re.findall(r"(?ms)^( *)```(\w*)\n(.*?)^\1```$", PAGES[page])
    return [re.sub(f"(?m)^{indent}", "", text) for indent, kind, text in fenced if kind == language]


def named_files(page):
    found = ((re.match(r"# ([\w-]+\.toml)\n", text), text) for text in blocks(page, "toml"))
    return [(name[1], text) for name, text in found if name]


def programs(page):
    """The files of a plug-in package are built and run by a test of their own."""
    return [text for text in blocks(page, "python") if not text.startswith("# acme-drivers/")]


def commands(page):
    lines = "".join(blocks(page, "") + blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("fibrecal ")]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_page_and_its_heading(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert heading in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


def test_every_page_procedure_and_command_can_be_found():
    for page in PAGES.keys() - {"README.md", "docs/index.md"}:
        assert f"({page.removeprefix('docs/')})" in PAGES["docs/index.md"]
    described = "".join(text for page, text in PAGES.items() if "procedures/" in page)
    assert not [name for name in catalogue.procedures() if name not in described]
    for name in typer.main.get_command(application()).commands:
        assert f"`{name}" in PAGES["docs/commands.md"]


def test_the_commands_shown_have_the_options_shown():
    known = typer.main.get_command(application()).commands
    for name, *arguments in (command for page in PAGES for command in commands(page)):
        if name == "--version":
            continue
        options = {"--help", *(option for each in known[name].params for option in each.opts)}
        assert {word for word in arguments if word.startswith("--")} <= options, name
        if name == "demo" and arguments and not arguments[0].startswith("-"):
            assert arguments[0] in examples.names()


@pytest.mark.parametrize("page", [page for page in PAGES if named_files(page)])
def test_complete_files_are_accepted(page, cli):
    for name, text in named_files(page):
        Path(name).write_text(text, encoding="utf-8")
        if name == "plan.toml":
            assert read_plan(Inputs.from_disk("plan", name)).procedures
        elif name == "bench.toml":
            assert load_bench(name).bench.instruments
        else:
            assert cli("budget", name, "--json").json["results"]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if programs(page)])
def test_programs_run(page):
    for name, text in named_files("docs/files.md") + named_files(page):
        Path(name).write_text(text, encoding="utf-8")
    for program in programs(page):
        Path("example.py").write_text(program, encoding="utf-8")
        ended = subprocess.run([sys.executable, "example.py"], capture_output=True, check=False)
        assert ended.returncode == 0, ended.stderr.decode(errors="replace")
