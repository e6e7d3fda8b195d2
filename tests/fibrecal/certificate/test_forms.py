"""One content, in every form."""

import json
import re
import shutil

import pytest
from PIL import Image

import fibrecal
from fibrecal import catalogue, examples
from fibrecal.certificate.calibration_table import factor_of
from fibrecal.certificate.content import coverage
from fibrecal.certificate.result_tables import results_grid
from fibrecal.certificate.units import dsi
from tests.procedures.laws.calculator import check_row

AWKWARD = '=Zażółć & "Łódź" <b>x</b> #set page(1) $y$ *z* @a \\ ]]> // {{ 7 }}'
LAB = '[lab]\nname = "Test Laboratory"\naddress = "1 Test Street"\n'


def assert_the_same_numbers(read):
    results = json.loads((read.folder / "results.json").read_bytes())["results"]
    expected = [result[key] for result in results for key in ("value", "U", "k")]
    reals = read.find("//si:real[si:measurementUncertaintyUnivariate]")
    paths = ("si:value", ".//si:valueExpandedMU", ".//si:coverageFactor")
    assert [float(read.find(path, real)[0].text) for real in reals for path in paths] == expected
    assert [float(row[key]) for row in read.csv for key in ("value", "U", "k")] == expected
    header, *rows = read.xlsx["Results"].values
    in_sheet = [row[header.index(key)] for row in rows for key in ("value", "U", "k")]
    assert in_sheet == pytest.approx(expected, rel=1e-15, abs=0)
    fibrecal.open_run(read.folder).report(["record"])
    texts = {form: read.text(form) for form in ("record", "dcc", "xlsx", "csv")}
    for stated in (row["stated"].lstrip("'") for row in read.csv):
        assert [form for form, text in texts.items() if stated not in text] == [], stated
    for key, kind in (("applied", "referenceValue"), ("indicated", "measuredValue")):
        expected = [each["compared"][key] for each in results if "compared" in each]
        in_dcc = read.find(f"//*[@refType='basic_{kind}']//si:value/text()")
        assert list(map(float, in_dcc)) == expected
        assert [float(row[key]) for row in read.csv if row[key]] == expected
    return len(expected)


def assert_each_row_can_be_worked_out(read):
    """From the printed text. The PDF has each row of the HTML, cell for cell."""
    in_pdf, count = "".join(read.text("pdf").split()), 0
    for header, rows in read.tables:
        for row in rows:
            assert "".join("".join(row).split()) in in_pdf, row
            count += check_row(header, row)
    return count


def test_every_form_carries_the_same_numbers(typed, forms):
    read = forms(typed())
    assert assert_the_same_numbers(read) == assert_each_row_can_be_worked_out(read) == 2
    # A mating within ± 0.05 dB gives U = 2 × 0.05 dB / √3.
    assert "B 0.000 -0.700 0.700 ≤ 0.5 dB 0.058 2 fail" in read.text("pdf")


@pytest.mark.slow
@pytest.mark.parametrize("name", examples.names())
def test_a_demo_gives_valid_forms_that_agree(name, cli, forms, dcc_schema, tmp_path):
    assert cli("demo", name, "--out", "demo").status in (0, 1)
    journals = sorted(tmp_path.rglob("journal.sqlite"))
    assert journals
    for journal in journals:
        if (run := fibrecal.open_run(journal.parent)).devices:
            continue
        assert cli("verify", run.folder).status == 0
        read = forms(run)
        dcc_schema.assertValid(read.dcc)
        assert all(unit.startswith("\\") for unit in read.find("//si:unit/text()"))
        assert assert_the_same_numbers(read) == assert_each_row_can_be_worked_out(read)
        assert len(read.pages) <= {"meter-calibration": 3}.get(name, 6)
        for named in re.findall(r"\w+\.(?:json|xlsx|csv|xml|pdf|html)", read.text("pdf")):
            assert named in read.pdf.attachments
        assert set(re.findall("See “(.+?)”", read.text("html"))) <= set(
            read.html.xpath("//h2/text()")
        )
        assert not re.search("Budget:|State of|Soaks", read.text("html"))
        assert read.lacking("SIMULATED") == []
        assert all("SIMULATED" in page for page in read.pages)
        assert "Authorised by" in read.pages[0]


def test_the_dcc_validates_as_draft_issued_and_amended(typed, forms, dcc_schema, cli):
    dcc_schema.assertValid(forms(typed(bench="", paperwork="", day='""'), ["dcc"]).dcc)
    run = typed()
    read = forms(run, ["dcc"])
    dcc_schema.assertValid(read.dcc)
    assert read.find("//dcc:result//dcc:conformity/text()") == ["pass", "fail"]
    assert read.find("//dcc:countryCodeISO3166_1/text()") == ["PL"]
    cli("amend", run.folder, "--number", "C-2", "--by", "Deputy", "--reason", "Renumbered")
    dcc_schema.assertValid(read.dcc)
    assert read.find("//dcc:replacedUniqueIdentifier/text()") == ["C-1"]


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("1", r"\one"),
        ("", r"\one"),
        ("um", r"\micro\metre"),
        ("1/K", r"\kelvin\tothe{-1}"),
        ("nm/K", r"\nano\metre\kelvin\tothe{-1}"),
        ("dB/km", r"\decibel\kilo\metre\tothe{-1}"),
        ("um^2", r"\micro\metre\tothe{2}"),
        ("hPa", r"\hecto\pascal"),
        ("degC", r"\degreecelsius"),
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_units_are_those_of_d_si(unit, expected):
    assert dsi(unit) == expected
    assert pytest.importorskip("dsi_unit").DsiUnit(expected).valid


def test_a_unit_that_d_si_lacks_is_marked_as_such():
    assert dsi("pixel") == "|pixel"


def test_every_procedure_s_units_are_in_d_si():
    units = {unit for procedure in catalogue.procedures().values() for unit in procedure.units}
    assert [unit for unit in units if dsi(unit).startswith("|")] == []


def test_awkward_text_stays_text_in_every_form(typed, forms):
    paperwork = "number = '</style>\"&P#1'\nauthorised_by = '_me_'"
    run = typed({"=1+1": 0.1, "<i>$a$": 0.2}, customer=f"'{AWKWARD}'", paperwork=paperwork)
    read = forms(run)
    for words in (AWKWARD, "=1+1", "<i>$a$", '</style>"&P#1'):
        assert read.lacking(words) == []
    assert not read.html.xpath("//dd/b | //td/i")
    assert len(read.html.xpath("//style")[0].text) > 2000
    cells = [cell for sheet in read.xlsx for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert (read.csv[0]["customer"], read.csv[0]["item"]) == (f"'{AWKWARD}", "'=1+1")


def test_a_scanner_s_control_character_breaks_no_form(typed, forms):
    assert forms(typed({"01\x1d21": 0.1})).lacking("01 21") == []


def test_the_pdf_is_pdf_a_3_and_carries_the_dcc_and_the_results(typed, forms):
    read = forms(typed(), ["pdf", "dcc"])
    metadata = read.pdf.root_object["/Metadata"].get_data()
    assert re.search(rb"pdfaid:part>3<", metadata)
    assert "/OutputIntents" in read.pdf.root_object
    assert {name: files[0] for name, files in read.pdf.attachments.items()} == {
        name: (read.folder / name).read_bytes() for name in ("certificate.xml", "results.json")
    }


def test_the_first_page_holds_what_a_customer_needs(typed, forms):
    paperwork = 'number = "C-1"\nauthorised_by = "Head"\norder = "PO 7"\nlocation = "On site"'
    run = typed(paperwork=paperwork + '\nremarks = "Clean B."\nexternal_results = "None are."')
    first, *others = forms(run, ["pdf"]).pages
    for words in (
        *("Calibration certificate", "Test Laboratory", "1 Test Street", "On site", "C-1", "PO 7"),
        *("Example Photonics", "2 Sample Road", "IEC TR 62627-04", "Patch cords", "S1"),
        *(
            "2024-03-01",
            "Date of issue",
            "relate only to",
            "B 0.700 dB 0.058 dB 2 ≤ 0.5 dB fail",
            "95 %",
        ),
        *("ILAC-G8", "fail", "Head", run.edition.digest),
    ):
        assert words in first
    for words in ("23.1 °C", "A ratio of two readings", "Clean B.", "None are."):
        assert words in " ".join(others)
    assert "End of certificate C-1" in others[-1]


@pytest.mark.slow
def test_500_connectors_paginate(typed, forms):
    losses = {f"C{n:03d}": 0.6 if n == 321 else n / 2000 for n in range(1, 501)}
    pages = forms(typed(losses), ["pdf"]).pages
    assert all(f"Page {n} of {len(pages)}" in page for n, page in enumerate(pages, start=1))
    assert all(words in pages[0] for words in ("499 pass", "1 fail", "C321", "Authorised by"))
    rows = [re.findall(r"(C\d{3}) (?:\S+ ){3}≤ 0.5 dB \S+ 2 \w+", page) for page in pages]
    assert [item for page in rows for item in page] == list(losses)
    assert all("Item Input" in page for page, found in zip(pages, rows, strict=True) if found)
    assert len(pages) < 25


def test_a_copied_journal_gives_the_same_files_without_its_procedure(typed, tmp_path, monkeypatch):
    Image.new("RGB", (60, 20), "navy").save(tmp_path / "logo.png")
    run, kinds = typed(bench=LAB + 'logo = "../logo.png"'), ["html", "pdf", "dcc", "csv"]
    original = [path.read_bytes() for path in run.report(kinds)]
    assert b"data:image/png" in original[1]
    (tmp_path / "copy").mkdir()
    shutil.copy(run.folder / "journal.sqlite", tmp_path / "copy")
    shutil.rmtree(run.folder.parent)
    (tmp_path / "logo.png").unlink()
    monkeypatch.setattr(catalogue, "procedures", dict)
    assert [path.read_bytes() for path in fibrecal.open_run("copy").report(kinds)] == original


def test_a_logo_that_is_no_image_is_refused_before_the_run(typed, tmp_path):
    (tmp_path / "logo.png").write_bytes(b"\x89PNG cut short")
    with pytest.raises(fibrecal.Refused, match=r"lab\.logo.*not a PNG, JPEG or SVG"):
        typed(bench=LAB + 'logo = "../logo.png"')


def test_an_unknown_form_is_refused(typed, cli):
    outcome = cli("report", typed().folder, "--format", "html,xslx")
    assert outcome.status == 2
    assert "did you mean 'xlsx'" in outcome.err


def test_a_k_too_small_for_95_percent_gets_its_own_coverage():
    # Student's t with 4 degrees of freedom holds 88.4 % within ± 2, and 95.45 % within ± 2.87.
    few, widened = (fibrecal.Result("x", None, 1, "dB", 0.1, k, 0.1 * k, 4) for k in (2, 2.87))
    assert (coverage(few), coverage(widened)) == (0.88, 0.95)
    assert [row[-1] for row in results_grid("", [few, widened]).rows] == ["88 %", "95 %"]
    assert [factor_of(few), factor_of(widened)] == ["2 (88 %)", "2.87"]


def test_the_bench_s_own_record_is_printed(simulated, osa_bench, forms):
    logger = '[instruments.room]\nmodel = "vaisala-ptu300"\naddress = "ASRL9::INSTR"\n'
    plan = 'device.instrument = "osa"\n[[procedure]]\nname = "osa-power-reference"'
    run, _ = simulated(plan, logger + osa_bench)
    logged = [sample["temperature_c"] for sample in run.samples["ambient"]]
    read = forms(run, ["html", "dcc"])
    assert f"from {min(logged):.1f} to {max(logged):.1f} °C" in read.text("html")
    in_dcc = read.find("//*[@refType='basic_temperature']//si:value/text()")
    assert [float(each) for each in in_dcc[1:]] == [min(logged), max(logged)]
    assert read.lacking("level shift: 0 dB") == []
    assert run.particulars["device"]["serial"] == run.identities["osa"].serial
