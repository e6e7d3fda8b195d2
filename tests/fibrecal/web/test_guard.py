"""Who is let in, and what can be read."""

import shutil
from http.cookies import SimpleCookie

import pytest

from fibrecal.errors import Refused
from fibrecal.web.guard import Access

TOKEN = "0123456789-abcdefghij"
START = {"plan": "plan.toml", "bench": "bench.toml", "simulate": "on"}


@pytest.fixture
def site(lab, finished, serve):
    shutil.copytree(finished, lab / "done")
    return serve(lab)


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("this account may not make symbolic links")


def test_only_the_names_of_this_pc_are_answered(site):
    for host in (site.host, "localhost:9000", "LOCALHOST", "[::1]:8340"):
        assert site.get("/", Host=host).status == 200
    for host in ("other.example", "localhost.other.example", "192.0.2.7", "a@127.0.0.1", "[x"):
        for path in ("/", "/static/page.css", "/certificates/html/done"):
            assert site.get(path, Host=host).status == 403
    rebound = {"Host": "other.example", "Origin": "http://other.example"}
    assert site.post("/do/start", START, **rebound).status == 403


def test_no_other_origin_can_start_a_run(site, lab):
    for origin in ("http://other.example", "http://127.0.0.1:1", f"{site.url}.example", "null", ""):
        assert site.post("/do/start", START, Origin=origin).status == 403
    assert site.get("/do/start?plan=plan.toml&bench=bench.toml").status == 405
    assert site.get("/parts/runs", Origin="http://other.example").status == 403
    assert not (lab / "runs").exists()


def test_another_site_may_link_but_not_embed(site):
    assert site.get("/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document").status == 200
    assert site.get("/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="iframe").status == 403
    assert "frame-ancestors 'none'" in site.get("/").headers["Content-Security-Policy"]


def test_a_token_is_needed_everywhere_and_moves_into_a_cookie(lab, serve):
    site = serve(lab, Access.for_address("127.0.0.1", TOKEN))
    for path in ("/", "/start", "/static/page.css", f"/?token={TOKEN[:-1]}", "/?token=%C3%A9"):
        assert site.get(path).status == 403
    assert site.post("/do/start", START).status == 403

    entry = site.get(f"//other.example?token={TOKEN}")
    assert (entry.status, entry.headers["Location"]) == (303, "/other.example")
    (cookie,) = SimpleCookie(entry.headers["Set-Cookie"]).values()
    assert cookie["httponly"]
    sent = f"{cookie.key}={cookie.value}"
    assert site.get("/start", Cookie=sent).status == 200
    assert site.get("/start", Cookie=sent + "x").status == 403
    assert site.post("/do/start", START, Cookie=sent, Origin="http://other.example").status == 403


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "", "192.0.2.7", "bench-pc"])
def test_any_address_but_loopback_gets_a_fresh_token(address):
    first, second = Access.for_address(address), Access.for_address(address)
    assert len(first.token) >= 32
    assert first.token != second.token
    assert first.knows("192.0.2.7:8340")
    assert not first.knows("other.example:8340")


def test_loopback_needs_a_token_only_behind_another_name():
    assert Access.for_address("127.0.0.1").token is None
    proxied = Access.for_address("127.0.0.1", names=["Bench.example"])
    assert proxied.token
    assert proxied.knows("bench.example")
    with pytest.raises(Refused, match="16 to 200"):
        Access.for_address("0.0.0.0", "secret")


def test_nothing_but_a_served_runs_certificate_can_be_read(site, lab, finished):
    outside = shutil.copytree(finished, lab.parent / "outside")
    assert site.get("/certificates/html/done").status == 200
    names = ["../outside", "%2e%2e/outside", "done/../../outside", "..%5Coutside", "%00", ""]
    for name in [*names, outside.as_posix(), (lab / "done").as_posix(), "x" * 5000]:
        for route in ("/runs", "/certificates/html", "/parts/now", "/parts/results"):
            assert site.get(f"{route}/{name}").status == 404, (route, name)
        assert site.post(f"/do/resume/{name}").status == 404
    for path in ("/bench.toml", "/runs/done/journal.sqlite", "/certificates/journal.sqlite/done"):
        assert site.get(path).status == 404
    assert site.get("/static/../guard.py").status == 404


def test_links_are_not_followed_out_of_the_folder(site, lab, finished):
    (secret := lab.parent / "secret.toml").write_text("[[procedure]] # SECRET", encoding="utf-8")
    link(lab / "linked", finished)
    link(lab / "linked.toml", secret)
    (lab / "half").mkdir()
    link(lab / "half" / "journal.sqlite", finished / "journal.sqlite")
    (lab / "done" / "certificate.html").unlink()
    link(lab / "done" / "certificate.html", secret)

    assert "1 run<" in site.get("/").text
    assert site.get("/runs/linked").status == site.get("/runs/half").status == 404
    assert site.get("/parts/check?plan=linked.toml").status == 404
    certificate = site.get("/certificates/html/done").text
    assert "Patch cords" in certificate
    assert "SECRET" not in certificate


def test_the_page_of_one_run_does_not_reach_its_neighbours(lab, finished, serve):
    for name in ("this", "that"):
        shutil.copytree(finished, lab / name)
    site = serve(lab / "this")
    assert site.get("/").headers["Location"] == "/runs/this"
    assert site.get("/runs/this").status == 200
    assert site.get("/runs/that").status == 404
    assert site.post("/do/start", {**START, "plan": "../plan.toml"}).status == 404


def test_only_listed_plans_can_be_checked_or_started(site, lab):
    outside = shutil.copy(lab / "plan.toml", lab.parent)
    for plan in ("../plan.toml", str(outside), "bench.toml"):
        assert site.post("/do/start", {**START, "plan": plan}).status == 404
    assert site.get("/parts/check?plan=../plan.toml&bench=bench.toml").status == 404


def test_oversized_requests_are_refused(site, lab):
    assert "64 KiB" in site.post("/do/start", {**START, "customer": "x" * 70_000}).text
    assert "500 characters" in site.post("/do/start", {**START, "customer": "x" * 501}).text
    assert not (lab / "runs").exists()
