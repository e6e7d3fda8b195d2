"""What the procedures accept, flag and refuse."""

import math
import shutil
import statistics

import pytest
from pytest import approx

import fibrecal
from fibrecal import Refused
from fibrecal.evaluation.sections import recompute

STATE = 'edge = "50 %"\nfit = "ellipse"\n'
MEASUREMENT = '[[procedure]]\nname = "geometry-measurement"\nreadings = "items.csv"\n'
CHECK = '[[procedure]]\nname = "geometry-check"\nreadings = "items.csv"\n' + STATE
WORKING = """[procedure.fibre]
serial = "W"
diameter = "125.37 um"
certificate = { number = "W-1", expanded = "0.12 um" }
"""
LINEARITY = '[procedure.linearity]\nserial = "L"\npattern = "annulus"\nspacing = "20 um"\n'
ONE_FIBRE = "diameter (um)\n124.49\n124.50\n124.51\n"
HEAD = "x (um),y (um),diameter (um)"


def test_single_readings_equal_their_summary(typed, annex_plan):
    values = [124.71, 124.80, 124.77, 124.83]
    mask = f"{HEAD},s (um),n\n125.46,124.84,,0.05,10\n"
    each = typed(annex_plan, calibration=mask + "".join(f",,{v},,\n" for v in values))
    summary = f",,{statistics.fmean(values)},{statistics.stdev(values)},4"
    one, other = each["geometry-offset"], typed(annex_plan, calibration=mask + summary)
    assert (one.value, one.U) == approx(
        (other["geometry-offset"].value, other["geometry-offset"].U)
    )
    assert one.k > 2.1


@pytest.mark.parametrize(("pattern", "power"), [("dots", 1), ("lines", -1)])
def test_misalignment_is_compensated(typed, annex_plan, pattern, power):
    seen = 125.6 * math.cos(math.radians(4)) ** power
    table = f"{HEAD},misalignment (deg)\n{seen},{seen},,4\n,,125,\n"
    found = typed(annex_plan.replace("dots", pattern), calibration=table)
    assert found["geometry-scale"].value == approx(1)
    assert "read only once" in found.last.departures[0]


def test_an_annulus_takes_the_mean_of_its_edges(typed, annex_plan):
    table = "x inner (um),x outer (um),y inner (um),y outer (um),diameter (um)\n"
    found = typed(
        annex_plan.replace("dots", "annulus"), calibration=table + "120,130,119,129,\n,,,,124\n"
    )
    assert found["geometry-scale-x"].value == approx(125.6 / 125)
    assert found["geometry-scale-y"].value == approx(125.6 / 124)


def test_linearity_enters_the_scale_and_so_a_fibre_of_another_size(typed, annex_plan):
    table = f"artefact,{HEAD}\nmask,125.6,125.6,\nfibre,,,125.64\n"
    local = "".join(f"linearity,{20 / scale},20,\n" for scale in (0.998, 1.001, 1.001))
    plan, items = MEASUREMENT + STATE, "diameter (um)\n80"
    without = typed(annex_plan + plan, calibration=table, items=items)
    found = typed(annex_plan + LINEARITY + plan, calibration=table + local, items=items)
    u = 0.002 / math.sqrt(3)
    assert found["geometry-scale"].u == approx(math.hypot(without["geometry-scale"].u, u))
    expected = math.hypot(without["cladding-diameter"].u, 45.64 * u)
    assert found["cladding-diameter"].u == approx(expected)
    assert "spatial linearity" in " ".join(without.last.departures)
    assert "spatial linearity" not in " ".join(found.last.departures)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"125.64 um"', '"131 um"', "within 5 µm"),
        ('"0.1 %"', '"0.5 %"', "below 0.5 %"),
        ('certificate = { number = "C-F"', '# { number = "C-F"', "certificate"),
        ('"dots"', '"circle"', "one edge is biased"),
        ('edge = "50 %"', "", "edge criterion"),
        ('"125.60 um"', '"12.56 um"', "scaling factors come out"),
        ('"0.01 um"', '"-0.01 um"', "negative"),
        ("[procedure.fibre]", LINEARITY.replace("20", "32") + "[procedure.fibre]", "a quarter"),
        ("[procedure.fibre]", LINEARITY + "[procedure.fibre]", "3 or more positions"),
    ],
)
def test_an_unsuitable_calibration_is_refused(typed, annex_plan, old, new, message):
    with pytest.raises(Refused, match=message):
        typed(annex_plan.replace(old, new))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f"{HEAD}\n125,125,", "the fibre needs"),
        (f"{HEAD}\n125,,\n,,125", "the mask needs"),
        (f"{HEAD},n\n125,125,,10\n,,125,", "both `n`"),
        (f"{HEAD},s (um)\n125,125,,0.1\n,,125,", "both `n`"),
        (f"{HEAD}\n125,125,\n,,62.5", "offset comes out"),
        (f"artefact,{HEAD}\nmaks,125,125,", "did you mean 'mask'"),
        (f"{HEAD},image\n125,125,,\n,,,a.png", "in every row"),
    ],
)
def test_unusable_readings_are_refused(typed, annex_plan, table, message):
    with pytest.raises(Refused, match=message):
        typed(annex_plan, calibration=table)


def test_an_oval_calibration_fibre_is_caught_by_its_readings(typed, annex_plan):
    plan = annex_plan.replace('non_circularity = "0.1 %"', "")
    with pytest.raises(Refused, match=r"reads 0\.60 %"):
        typed(plan, calibration=f"{HEAD},non-circularity (%)\n125,125,,\n,,125,0.6")


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ('edge = "40 %"\nfit = "ellipse"', "edge criterion '50 %', not '40 %'"),
        ('edge = "50 %"\nfit = "circle"', "form fit 'ellipse', not 'circle'"),
        ("", "state the test set's edge criterion"),
        (STATE + 'test_set = "B"', "test set 'A', not 'B'"),
    ],
)
def test_a_calibration_holds_for_its_own_state_alone(typed, annex_plan, state, message):
    plan = annex_plan.replace("fit =", 'test_set = "A"\nfit =') + MEASUREMENT + state
    with pytest.raises(Refused, match=message):
        typed(plan, items=ONE_FIBRE)


def test_a_measurement_needs_a_whole_calibration(typed, annex_plan):
    with pytest.raises(Refused, match="needs the test set's calibration"):
        typed(MEASUREMENT + STATE, items=ONE_FIBRE)
    scale_only = annex_plan.partition("[procedure.fibre]")[0]
    with pytest.raises(Refused, match="no correction offset"):
        typed(scale_only + MEASUREMENT + STATE, calibration=f"{HEAD}\n125,125,", items=ONE_FIBRE)


def test_tolerances_are_about_the_nominal_size(typed, annex_plan):
    plan = annex_plan + MEASUREMENT + STATE + 'tolerance = ["0.7 um", "1 %"]\n'
    table = "item,diameter (um),non-circularity (%),concentricity (um)\n"
    found = typed(
        plan + 'max_concentricity = "0.5 um"', items=table + "A,124.5,1.2,0.4\nB,125,0.2,0.6"
    )
    verdicts = [result.verdict for result in found.last.results]
    assert verdicts == ["pass", "fail", "pass", "fail", "pass", "fail"]
    assert "bias is not known" in " ".join(found.last.departures)


@pytest.mark.parametrize(
    ("shift", "tolerance", "verdict"),
    [(0, "", "pass"), (0.3, "", "fail"), (0.3, 'tolerance = "0.5 um"\n', "pass")],
)
def test_a_check_judges_and_leaves_the_factors(typed, annex_plan, shift, tolerance, verdict):
    items = f"diameter (um),s (um),n\n{124.5 + shift},0.02,10"
    after = MEASUREMENT + STATE
    found = typed(annex_plan + CHECK + tolerance + WORKING + after, items=items)
    unchecked = typed(annex_plan + after, items=items)["cladding-diameter"]
    assert found["geometry-check"].verdict == verdict
    assert found["geometry-check"].value == approx(unchecked.value - 125.37)
    assert found["cladding-diameter"] == unchecked


@pytest.mark.parametrize(
    ("form", "items"),
    [
        ("", ONE_FIBRE),
        (
            'mask = { pattern = "dots", spacing = "125 um", pitch = "25 um" }',
            "x (um),y (um)\n125,124\n125.01,124.01\n125,124.02",
        ),
    ],
)
def test_a_working_standard_pastes_into_a_check(typed, annex_plan, form, items):
    made = typed(f"{annex_plan}{MEASUREMENT}{STATE}working_standard = true\n{form}", items=items)
    checked = typed(annex_plan + CHECK + made.last.snippet, items=items).last.results
    assert len(checked) == (2 if form else 1)
    assert all(abs(each.value) <= 0.005 and each.verdict == "pass" for each in checked)


def test_a_named_run_is_kept_and_its_records_are_printed(typed, annex_plan, tmp_path):
    head = (
        '[device]\nserial = "GTS-9"\n[certificate]\nnumber = "G-1"\nperformed_by = "Operator 7"\n'
    )
    parent = typed(head + annex_plan, out="parent")
    page = (parent.folder / "certificate.html").read_text(encoding="utf-8")
    for record in ("GTS-9", "Operator 7", "IEC 61745", "M-1", "C-M", "F-1", "C-F", "ellipse"):
        assert record in page
    together = typed(annex_plan + MEASUREMENT + STATE, items=ONE_FIBRE)["cladding-diameter"]
    typed(MEASUREMENT + STATE + 'calibration = "parent"', out="child", items=ONE_FIBRE)
    shutil.rmtree(tmp_path / "parent")
    child = fibrecal.open_run("child")
    (again,) = recompute(child)[0].evaluation.results
    assert (again.value, again.U) == approx((together.value, together.U))
    assert not child.simulated
    with pytest.raises(Refused, match="holds no geometry-calibration"):
        typed(MEASUREMENT + STATE + 'calibration = "child"', items=ONE_FIBRE)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0.2,0\n0.2,120", "3 or more"),
        ("0.2,0\n0.3,0\n0.4,0", "round a circle"),
        ("0.2,10\n0.2,10\n0.2,10", "round a circle"),
        ("0.2,0\n0.2,20\n0.2,40", "round a circle"),
        ("0.2,0\n-0.2,120\n0.2,240", "negative"),
    ],
)
def test_a_bias_needs_a_fibre_that_was_turned(typed, rows, message):
    plan = '[[procedure]]\nname = "concentricity-bias"\nreadings = "turns.csv"'
    with pytest.raises(Refused, match=message):
        typed(plan, turns="concentricity (um),angle (deg)\n" + rows)
