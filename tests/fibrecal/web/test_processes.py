"""The runner and the server are separate processes, and neither needs the other."""

import re

import pytest

import fibrecal

pytestmark = pytest.mark.slow

START = {"plan": "plan.toml", "bench": "bench.toml", "simulate": "on"}


def address_from(stream):
    return next(found[0] for line in stream if (found := re.search(r"http://\S+", line)))


def answers(folder):
    return [
        e.data["number"] for e in fibrecal.open_run(folder).entries("event") if e.name == "answer"
    ]


def test_killing_the_server_does_not_disturb_the_run_that_it_started(
    lab, command, client_of, serve, detached, until
):
    server = command("serve", lab, "--port", 0)
    site = client_of(address_from(server.stdout))
    address = site.post("/do/start", START).text
    name = address.removeprefix("/runs/")
    site.wait_for(address, 'data-number="1"')
    runners = detached()
    try:
        server.kill()
        server.wait()
        site = serve(lab)
        for number in range(1, 5):
            site.wait_for(address, f'data-number="{number}"')
            assert site.post(f"/do/answer/{name}", {"number": number}).status == 204
        until((lab / name / "certificate.html").exists)
    finally:
        for runner in filter(lambda process: process.is_running(), runners):
            runner.kill()
    events = {entry.name for entry in fibrecal.open_run(lab / name).entries("event")}
    assert not events & {"resumed", "stopped", "fault"}


def test_run_web_takes_each_answer_once_from_terminal_or_page(lab, command, client_of, detached):
    files = (lab / "plan.toml", "--bench", lab / "bench.toml", "--out", lab / "run")
    runner = command("run", *files, "--simulate", "--web", "--speed", 1000)
    site = client_of(address_from(runner.stderr))
    pages = detached()
    try:
        site.wait_for("/runs/run", 'data-number="1"')
        runner.stdin.write("\n")
        runner.stdin.close()  # and the end of input stops nothing
        site.wait_for("/runs/run", 'data-number="2"')
        assert site.post("/do/answer/run", {"number": 1}).status == 409
        for number in (2, 3, 4):
            site.wait_for("/runs/run", f'data-number="{number}"')
            assert site.post("/do/answer/run", {"number": number}).status == 204
        assert "Certificate (DRAFT):" in runner.stdout.read()
        assert runner.wait() == 0
        assert answers(lab / "run") == [1, 2, 3, 4]
        assert site.get("/certificates/html/run").status == 200  # the page outlives the command
    finally:
        for process in pages:
            process.kill()


def test_demo_web_goes_on_when_its_page_is_killed(tmp_path, command, client_of, detached):
    runner = command("demo", "insertion-loss", "--web", "--speed", 1000, "--out", tmp_path / "run")
    client_of(address_from(runner.stderr)).wait_for("/runs/run", "Reference: connect")
    for process in detached():
        process.kill()
    out, _ = runner.communicate("\n" * 40)
    assert "Certificate:" in out
    assert len(fibrecal.open_run(tmp_path / "run").results) == 12
