"""What a bench file's paths may be, and what `check` makes of them."""

from xml.etree import ElementTree

import pytest

import fibrecal
from fibrecal import examples

SOURCES = ("o-band -> selector:1", "c-band -> selector:2", "dfb -> selector:3")
METERS = ("switch:1 -> meter", "switch:2 -> device")
WHOLE = (*SOURCES, "selector -> attenuator -> switch", *METERS)


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (("laser -> join:1", "join -> split", "split:1 -> join:2"), "loop: (join|split) -> "),
        (("attenuator -> cord -> attenuator",), "loop: "),
        (("o-band -> selector:1", "c-band -> selector:1"), "port selector:1 is used twice"),
        (("switch:1 -> meter", "switch:2 -> meter"), "input of meter is used twice"),
        (("laser -> meter", "laser -> device"), "output of laser is used twice"),
        (("laser -> switch -> meter",), "common port of switch is used twice"),
        (("laser -> switch:1", "switch:2 -> meter"), "pass switch both ways"),
        (("meter -> attenuator",), "meter is a detector"),
        (("attenuator -> laser",), "laser is a source"),
        (("laser -> tap", "tap:3 -> meter"), "tap:3 does not exist"),
        (("laser -> attenuator:1",), "attenuator is neither"),
        (("laser -> switch", "switch:x -> meter"), "must be a number"),
        (("laser -> atenuator", "attenuator -> meter"), "did you mean 'attenuator'"),
        (("laser -> -> meter",), "lacks a name"),
        (("laser -> switch", "switch:1 -> monitor"), "monitor must hang on a splitter"),
        (("laser -> meter",) * 201, "limit of 200"),
    ],
)
def test_paths_that_cannot_stand_are_refused_by_name(checked, bench_with, plan_with, paths, words):
    with pytest.raises(fibrecal.Refused, match=f"bench.toml: light.paths.*{words}"):
        checked(plan_with(), bench_with(*paths))


@pytest.mark.parametrize(
    ("paths", "changes", "keys", "words"),
    [
        (WHOLE, {}, {"wavelengths": "850 nm"}, "no source gives 850 nm .*dfb gives 1625.3 nm"),
        (WHOLE, {}, {"wavelengths": "1640 nm"}, "no source gives 1640 nm"),
        (WHOLE, {}, {"wavelengths": "1310 nm", "source": "c-band"}, "c-band does not give 1310"),
        (WHOLE, {}, {"source": "cband"}, "did you mean 'c-band'"),
        (WHOLE, {}, {"source": {"1310 nm": "dfb"}}, "1310 nm is not among its wavelengths"),
        (WHOLE[:-1], {"device": {}}, {}, "no path leads from c-band to device"),
        (
            ("dfb -> attenuator -> tap", "tap:2 -> switch", *METERS),
            {},
            {"wavelengths": "1625 nm", "level": "0 dBm"},
            "above the -4.0 dBm that can reach meter: dfb gives 6 dBm at most, less 10.0 dB in tap",
        ),
        (
            ("dfb -> switch", *METERS),
            {},
            {"wavelengths": "1625 nm"},
            "no attenuator stands between dfb and meter, so the level is about 6 dBm",
        ),
        (
            ("laser -> attenuator -> tap", "tap:1 -> monitor", "tap:2 -> switch", *METERS),
            {"monitor": {"max_input": "-5 dBm"}},
            {},
            "could put 2.5 dBm on monitor",
        ),
        (
            ("laser -> switch", "switch:1 -> meter", "switch:2 -> attenuator -> device"),
            {},
            {},
            "attenuator stands before only one of meter and device",
        ),
        (
            ("laser -> switch", "switch:1 -> meter", "switch:2 -> second", "second:1 -> device"),
            {},
            {},
            "different parts stand before meter and device.*Run switch-ratio",
        ),
    ],
)
def test_a_plan_that_the_bench_cannot_serve_is_refused_by_name(
    checked, bench_with, plan_with, paths, changes, keys, words
):
    with pytest.raises(fibrecal.Refused, match=words):
        checked(plan_with(**keys), bench_with(*paths, **changes))


def test_lasers_that_do_not_say_what_they_give_are_not_guessed_at(checked, bench_with, plan_with):
    two = {name: {"model": "keysight-n777x"} for name in ("one", "other")}
    bench = bench_with(**two, attenuator={}, meter={}, device={})
    with pytest.raises(fibrecal.Refused, match="Give each its `range`, or name the `source`"):
        checked(plan_with(), bench)
    (step,) = checked(plan_with(source="other"), bench).steps
    assert (
        step.operator_actions[0] == "Connect the fibre from other to the input of the attenuator."
    )


def test_a_bench_with_a_spare_laser_needs_nobody(checked, bench_with, plan_with):
    ports = {"meter": {"port": 1}, "device": {"port": 2}}
    parts = {"laser": {}, "attenuator": {}, "switch": {"ports": ports}, "meter": {}, "device": {}}
    bench = bench_with(**parts, spare={"model": "santec-tsl570"})
    steps = checked(plan_with(wavelengths=["1550 nm", "1310 nm"]), bench).steps
    assert [(each.id[-9:], each.operator_actions) for each in steps] == [
        ("1550.0 nm", []),
        ("1310.0 nm", []),
    ]


def test_each_source_is_visited_once_whatever_the_order(checked, bench_with, plan_with):
    plan = plan_with(wavelengths=["1625 nm", "1550 nm", "1310 nm", "1490 nm", "1330 nm"])
    for paths in (WHOLE, WHOLE[::-1]):
        titles = [each.title.split()[-2] for each in checked(plan, bench_with(*paths)).steps]
        assert titles == ["1310", "1330", "1490", "1550", "1625.3"]


def test_a_source_can_be_named_for_one_wavelength(checked, bench_with, plan_with):
    bench = bench_with(*WHOLE, dfb={"wavelength": "1312 nm"})
    plan = plan_with(wavelengths=["1310 nm", "1550 nm"], source={"1310 nm": "dfb"})
    assert {each.title.split()[-2] for each in checked(plan, bench).steps} == {"1312", "1550"}


def test_an_osa_gets_no_wide_source_and_a_cable_no_other_fibre(checked, bench_with, plan_with):
    path = {"path": "dfb -> attenuator", "fibre": "50/125 µm multimode"}
    bench = bench_with(path, dfb={"type": "LED"}, meter={}, osa={})
    with pytest.raises(fibrecal.Refused, match="dfb does not suit: an OSA needs a single narrow"):
        checked(plan_with("osa-power-reference", wavelength="1625 nm"), bench)
    with pytest.raises(fibrecal.Refused, match="dfb does not suit: its fibre is 50/125"):
        checked(plan_with("cable-plant", wavelengths="1625 nm", count=1), bench)


def test_no_source_is_changed_by_hand_under_a_reference(checked, bench_with, plan_with):
    bench = bench_with(o_band={}, c_band={}, attenuator={}, meter={})
    with pytest.raises(fibrecal.Refused, match="Give each source a procedure of its own"):
        checked(plan_with("cable-plant", wavelengths=["1310 nm", "1550 nm"], count=1), bench)


def test_check_draws_the_bench(cli):
    folder = examples.folder("multi-band")
    lines = fibrecal.check(folder / "plan.toml", folder / "bench.toml", expect=False).light_path
    assert lines[3:] == [
        "  dfb-1625 (1624.8 nm) -> source-switch:3",
        "  source-switch -> attenuator -> coupler",
        "                                 +- 1 (95 %) -> switch",
        "                                 |              +- 1 -> meter",
        "                                 |              +- 2 -> device",
        "                                 +- 2 (5 %) -> monitor",
    ]
    assert lines[4] in cli("check", folder / "plan.toml", "--bench", folder / "bench.toml").out


def test_the_picture_keeps_names_as_text_and_boxes_apart(checked, bench_with, plan_with):
    odd = "<b&'d\""
    paths = (*SOURCES, "selector -> attenuator -> switch", METERS[0], f"switch:2 -> {odd}")
    bench = bench_with(*paths, device={}, **{odd: {"model": "cord"}})
    picture = ElementTree.fromstring(checked(plan_with(), bench).picture)
    assert odd in picture.itertext()
    boxes = [(e.get("x"), float(e.get("y"))) for e in picture.iterfind("{*}rect[@rx]")]
    assert len(boxes) == 9
    assert all(a is b or a[0] != b[0] or abs(a[1] - b[1]) >= 38 for a in boxes for b in boxes)
    assert len(picture.findall("{*}path[@stroke-dasharray]")) == 1
