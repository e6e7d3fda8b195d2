"""Scale alone (5.1), extension (3.5), fibre category (5.3.3) and an oval annulus (5.3.4.2)."""

import math
from datetime import date, timedelta

import pytest
from pytest import approx

from fibrecal import Refused
from fibrecal.tools.validation.truths import true_values
from procedures.geometry.extension import Period

STATE = 'edge = "50 %"\nfit = "ellipse"\n'
MEASUREMENT = '[[procedure]]\nname = "geometry-measurement"\nreadings = "items.csv"\n' + STATE
CHECK = '[[procedure]]\nname = "geometry-check"\nreadings = "items.csv"\n' + STATE
MEAN = "diameter (um),s (um),n\n{},0.05,10\n"
OVAL = "diameter (um),s (um),non-circularity (%),s non-circularity (%),n\n124.5,0.05,0.4,0.03,9"
FACTORS = """[procedure.factors]
scale_x = 1.0
scale_y = 1.0
u_scale = "0.05 %"
offset = "0 um"
u_offset = "0.05 um"
fibre_diameter = "125 um"
edge = "50 %"
fit = "ellipse"
certificate = { number = "C-1", date = 2020-01-01, due = 2021-01-01 }
"""
WORKING = """[procedure.fibre]
serial = "W"
diameter = "125 um"
certificate = { number = "W-1", expanded = "0.1 um" }
"""
# Table D.1 gives t = 1.06 for ten readings; this is its next digits.
U_TEN = 1.0587 * 0.05 / math.sqrt(10)


@pytest.fixture
def fibre_alone(annex_plan):
    head, _, rest = annex_plan.partition("[procedure.mask]")
    return head + "[procedure.fibre]" + rest.partition("[procedure.fibre]")[2]


@pytest.mark.parametrize(("key", "half_width"), [("", 1.0), ('uncorrected_offset = "0.5 um"', 0.5)])
def test_a_fibre_alone_gives_the_scale(typed, fibre_alone, key, half_width):
    plan = fibre_alone.replace("fit =", f"{key}\nfit =") + MEASUREMENT
    found = typed(plan, calibration=MEAN.format(124.77), items=MEAN.format(80))
    scale = 125.64 / 124.77
    u_fibre = math.hypot(0.05, 0.02, scale * U_TEN)
    (result,) = found.evaluations[0].results
    assert (result.name, result.value) == ("geometry-scale", approx(scale))
    assert result.u == approx(scale * u_fibre / 125.64, rel=1e-4)
    share = 80 * scale / 125.64
    u = math.hypot(share * u_fibre, (1 - share) * half_width / math.sqrt(3), scale * U_TEN)
    assert found["cladding-diameter"].value == approx(80 * scale)
    assert found["cladding-diameter"].u == approx(u, rel=1e-4)
    # Annex C's set, with its offset, would say 80 × 1.003602 + 0.4206.
    assert abs(80 * scale - 80.7088) < found["cladding-diameter"].U


def test_a_fibre_alone_returns_its_own_diameter_and_serves_no_mask(typed, fibre_alone):
    own = MEAN.format(124.77)
    found = typed(fibre_alone + MEASUREMENT, calibration=own, items=own)
    assert found["cladding-diameter"].value == approx(125.64)
    mask = 'mask = { pattern = "dots", spacing = "125 um" }'
    with pytest.raises(Refused, match="does not hold for masks"):
        typed(fibre_alone + MEASUREMENT + mask, calibration=own, items="x (um),y (um)\n125,125")


def test_a_fibre_alone_is_calibrated_live(simulated, fibre_alone):
    bench = '[instruments.camera]\nmodel = "image-folder"\nfolder = "saved"\npixel_size = "0.5 um"'
    plan = fibre_alone.replace('readings = "calibration.csv"', "repeats = 3")
    plan += '[[procedure]]\nname = "geometry-measurement"\nitems = ["F"]\nrepeats = 3'
    run, hidden = simulated(plan, bench)
    for result in run.results[:2]:
        (truth,) = true_values(hidden, result, run.results)
        assert abs(result.value - truth) < 1.5 * result.U < 0.003 * truth


def test_a_mask_alone_serves_fibres_with_a_declared_offset(typed, annex_plan):
    plan = annex_plan.partition("[procedure.fibre]")[0]
    plan = plan.replace("fit =", 'uncorrected_offset = "0.6 um"\nfit =') + MEASUREMENT
    mask = "x (um),y (um),s (um),n\n125.46,124.84,0.05,10"
    found = typed(plan, calibration=mask, items=MEAN.format(124.5))["cladding-diameter"]
    assert found.value == approx(124.5 * 1.003602, abs=1e-4)
    assert found.u == approx(math.hypot(0.6 / 3**0.5, found.value * 5.75e-4, U_TEN), rel=1e-3)


@pytest.mark.parametrize(
    ("start", "months", "end"),
    [(date(2025, 8, 31), 6, date(2026, 2, 28)), (date(2025, 12, 15), 12, date(2026, 12, 15))],
)
def test_months_follow_the_calendar(start, months, end):
    assert Period("", months, 0).end(start) == end


def test_a_passed_check_extends_an_overdue_calibration(typed):
    plan = '[certificate]\nnumber = "K-1"\n' + CHECK + 'extension = "26 weeks"\n'
    check = typed(plan + FACTORS + WORKING, out="check", items=MEAN.format(125.02))
    until = str(check.day + timedelta(182))
    assert check.sections[0].evaluation.state["calibration extended to"] == until

    def page(out, key):
        run = typed(MEASUREMENT + key + FACTORS, out=out, items=MEAN.format(125))
        return (run.folder / "certificate.html").read_text(encoding="utf-8")

    assert "overdue" in page("without", "")
    assert "overdue" not in (extended := page("with", 'check = "check"\n'))
    assert f"K-1, to {until}" in extended
    other = FACTORS.replace('"0 um"', '"0.1 um"')
    with pytest.raises(Refused, match="checked other factors"):
        typed(MEASUREMENT + 'check = "check"\n' + other, items=MEAN.format(125))


@pytest.mark.parametrize(
    ("items", "standard"),
    [
        (MEAN.format(125.3), WORKING),
        ("diameter (um)\n125.01", WORKING),
        (MEAN.format(125), WORKING.replace("expanded", "due = 2021-01-01, expanded")),
    ],
)
def test_a_failed_or_doubtful_check_extends_nothing(typed, items, standard):
    check = typed(CHECK + 'extension = "1 year"\n' + FACTORS + standard, out="check", items=items)
    assert "is not extended" in " ".join(check.sections[0].evaluation.notes)
    with pytest.raises(Refused, match="holds no passed geometry-check"):
        typed(MEASUREMENT + 'check = "check"\n' + FACTORS, items=MEAN.format(125))


@pytest.mark.parametrize("period", ['"0 days"', '"6"', '"10 years"', "2030-01-01"])
def test_an_extension_is_a_period(typed, period):
    with pytest.raises(Refused, match="whole days, weeks"):
        typed(f"{CHECK}extension = {period}\n{FACTORS}{WORKING}", items=MEAN.format(125))


def test_a_fibre_of_another_category_is_a_departure(typed, annex_plan):
    plan = annex_plan + 'category = "B-652.D"\n' + MEASUREMENT
    items = "item,category,diameter (um),s (um),n\nA,b-652.d,125,0.05,10\nB,A1-OM3,125,0.05,10"
    found = typed(plan, items=items)
    assert found.evaluations[0].state["category of the calibration fibre"] == "B-652.D"
    (departure,) = found.last.departures
    assert departure.startswith("B is of the category A1-OM3")
    with pytest.raises(Refused, match=r"F\.1\.2 a"):
        typed(plan + 'category = "A1-OM3"\nworking_standard = true', items=MEAN.format(125))
    with pytest.raises(Refused, match="give the categories"):
        typed(plan, items="category,diameter (um)\nB-652.D,125\nA1-OM3,125")


def test_a_calibration_fibre_unlike_those_measured_is_a_departure(typed, annex_plan):
    plan = annex_plan.replace("fit =", 'category = "A1-OM3"\nfit =') + 'category = "B-652.D"'
    assert "5.3.3 b" in " ".join(typed(plan).last.departures)


def test_an_annulus_taken_as_round_passes_its_ovality_on(typed, annex_plan):
    def found(keys):
        plan = annex_plan.replace('"dots"', f'"annulus"\n{keys}') + MEASUREMENT
        return typed(plan, items=OVAL)

    unstated, stated = found(""), found('non_circularity = "0.1 %"')
    u = 0.001 / math.sqrt(3)
    assert stated["cladding-non-circularity"].u == approx(math.hypot(1.0e-4, u))
    scale_x = unstated["geometry-scale-x"]
    assert stated["geometry-scale-x"].u == approx(math.hypot(scale_x.u, scale_x.value * u / 2))
    assert stated["cladding-diameter"].u == approx(unstated["cladding-diameter"].u)
    for each, flagged in (
        (unstated, True),
        (stated, False),
        (found('spacing_y = "125.7 um"'), False),
    ):
        assert ("5.3.4.2 b" in " ".join(each.last.departures)) == flagged
