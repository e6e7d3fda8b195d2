"""Follows the operator's guide as it is printed, with simulators in place of the instruments."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
GUIDE = ROOT / "docs" / "guide"
WALKS = [
    ["installing"],
    ["first-bench", "laser-safety"],
    ["hand-held-meter", "issuing"],
    ["overnight"],
]


def blocks(page):
    text = (GUIDE / f"{page}.md").read_text(encoding="utf-8")
    for indent, kind, block in re.findall(r"(?ms)^( *)```(\w*)\n(.*?)^\1```$", text):
        yield kind, re.sub(f"(?m)^{indent}", "", block)


def plain(line):
    """Figures differ with the day and with the simulator's noise."""
    return re.sub(r"-?\d[\d.-]*", "0", " ".join(line.replace("\\", "/").split()))


def addresses(bench):
    instruments = tomllib.loads(bench.read_text(encoding="utf-8"))["instruments"]
    return {name: each.get("address") for name, each in instruments.items()}


class Reader:
    """No address in the guide is ever opened: what needs instruments gets simulated ones."""

    def __init__(self, cli, stack, bench):
        self.cli, self.stack, self.bench = cli, stack, bench
        self.served, self.shown = None, []

    def serve(self):
        if not self.served:
            self.served, real = Path("served.toml").resolve(), Path("real.toml")
            text = self.bench or Path("bench.toml").read_text(encoding="utf-8")
            real.write_text(text.replace('visa_library = "@ivi"', ""), encoding="utf-8")
            command = [sys.executable, "-m", "fibrecal", "simulate", real, "--speed", "200"]
            server = self.stack.enter_context(subprocess.Popen([*command, "--write", self.served]))
            self.stack.callback(server.terminate)
            while not self.served.exists():
                assert server.poll() is None
                time.sleep(0.1)
        return self.served

    def without_hardware(self, words):
        if words[0] == "identify":
            served = addresses(self.serve())
            own = {address: served[name] for name, address in addresses(Path("real.toml")).items()}
            return ["identify", *(own[each] for each in words[1 : words.index("--visa-library")])]
        if words[0] == "safe" or "--connect" in words:
            return [self.serve() if each == "bench.toml" else each for each in words]
        if words[0] == "validate":
            return [*words[:-1], "10"]
        more = {"run": ["--simulate"], "selftest": ["--simulate", "--yes"]}.get(words[0], [])
        return [each for each in words if each != "--web"] + more

    def type(self, line):
        program, *words = shlex.split(line)
        if program == "cd":
            os.chdir(*words)
        elif program == "robocopy":
            shutil.copytree(*words[:2])
        else:
            assert program == "fibrecal"
            outcome = self.cli(*self.without_hardware(words))
            assert outcome.status == 0, (line, outcome.out, outcome.err)
            self.shown += map(plain, (outcome.out + outcome.err).splitlines())

    def follow(self, kind, block):
        if kind == "toml" and (name := re.match(r"# (\w+\.toml)\n", block)):
            Path(name[1]).write_text(block, encoding="utf-8")
        elif kind == "sh":
            self.shown = []
            for line in block.splitlines():
                self.type(line)
        elif kind == "text":
            for line in block.splitlines():
                assert line == "..." or plain(line) in self.shown, (line, self.shown)


@pytest.mark.slow
@pytest.mark.parametrize("pages", WALKS, ids=" and ".join)
def test_a_walk_through_gives_what_it_shows(pages, cli):
    found = [each for page in pages for each in blocks(page)]
    bench = next((block for _, block in found if block.startswith("# bench.toml")), None)
    with ExitStack() as stack:
        reader = Reader(cli, stack, bench)
        for kind, block in found:
            reader.follow(kind, block)
    assert list(Path("runs").glob("*/certificate.html"))


def test_every_page_with_commands_is_followed():
    pages = {path.stem for path in GUIDE.glob("*.md") if "sh" in dict(blocks(path.stem))}
    assert pages == {page for walk in WALKS for page in walk}


@pytest.mark.slow
def test_each_message_in_the_troubleshooting_page_is_one_that_the_code_gives():
    said = " ".join(
        node.value
        for package in ("drivers", "fibrecal", "procedures", "sequencer", "uncertainty")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    page = (GUIDE / "troubleshooting.md").read_text(encoding="utf-8")
    messages = re.findall(r"(?m)^\| `(.*?)` \|", page)
    assert len(messages) > 30
    parts = [part.strip(" .") for message in messages for part in message.split("…")]
    assert [part for part in parts if part not in said] == []
