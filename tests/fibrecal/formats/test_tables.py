"""The one reader of typed tables."""

import csv
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from fibrecal import catalogue
from fibrecal.errors import Refused
from fibrecal.formats import sheets
from fibrecal.formats.tables import read_table
from procedures import columns

POWERS = (columns.power("reference"), columns.power("osa"), columns.group("repeat"))
SWEEP = (columns.wavelength(), columns.quantity("loss", "dB"))
EXPECTED = [
    {"reference_w": pytest.approx(2e-4), "osa_w": pytest.approx(2.1e-4)},
    {"reference_w": pytest.approx(1e-3), "osa_w": pytest.approx(1.005e-3)},
]


def read(text, wanted=POWERS):
    return read_table(text.encode(), "t.csv", wanted)


def workbook(formats=None, **pages):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in pages.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, pattern in (formats or {}).items():
            sheet[cell].number_format = pattern
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "reference (mW),osa (mW)\n0.2,0.21\n1,1.005",
        "reference (mW);osa (mW)\r\n0,2;0,21\r\n1;1,005\r\n;\r\n",
        "reference (mW)\tosa (mW)\r0,2\t0,21\r1\t1,005\r",
        'reference (mW),osa (mW)\n"0,2","0,21"\n1,"1,005"\n',
        "sep=;\nBench 2, May\nDate;2024-05-01\n\nOSA [uW]; Reference [mw]\n210;0,2\n\n1005;1\n",
        "reference,osa\n200 µW,0.21mW\n0 dBm,1005000000 pW\n",
        "reference,osa\n(μW),W\n200,2.1E-4\n1000,1.005e-3\n",
        "reference / mW,osa in nW\n0.2,210 000\n1,1 005 000\n",
        "reference_mW,osa （mW）\n０.２,0.21\n# cleaned, then again\n1,1.005\n",
        ',reference (mW),osa (mW),repeat,note\n0,0.2,0.21,,"first, cold"\n1,1,1.005\n',
        'reference (uW),osa (uW)\n200,210\n"1,000","1,005.0"\n',
        "reference (uW);osa (uW)\n200;210\n1.000;1.005,0\n",
        "REFERENCE (MW),OSA (MW)\n0.2,0.21\n1,1.005",
        "REFERENCE,OSA\nMW,PW\n0.2,210000000\n1,1005000000",
        "  reference (mW)   osa (mW)\n  0.2              0.21\n  1 mW             1.005\n",
        "reference (mW) osa (mW)\n0,2 0,21\n1 1,005",
        "| reference (mW) | osa (mW) |\n| 0.2 | 0.21 |\n| 1 | 1.005 |",
        "reference (mW),osa (mW)\n0.2,0.21\n1,1.005\n\nMeasured on 3 March,\nOperator: night",
    ],
)
def test_one_table_written_in_many_ways(text):
    assert read(text) == EXPECTED


def test_a_level_with_three_decimals_is_never_thousands():
    rows = read("reference (dBm)\tosa (dBm)\n−7,000\t–10,000\n")
    assert rows == [{"reference_w": pytest.approx(10**-3.7), "osa_w": pytest.approx(1e-4)}]


def test_every_kind_of_column():
    wanted = (
        columns.label("item", required=True),
        columns.quantity("angle", "deg"),
        columns.quantity("length", "km"),
        columns.quantity("time", "s"),
        columns.temperature(),
        columns.number("count"),
        columns.quantity("loss", "dB", required=False),
    )
    text = "item;angle (°);length (m);time (min);temperature (°F);count;loss (dB)\n"
    first, second = read(text + "007;90;500;2;212;3;0,5\nb;1 rad;2 km;1 h;300 K;4;\n", wanted)
    assert first.pop("item") == "007"
    assert list(first.values()) == pytest.approx([90, 0.5, 120, 100, 3, 0.5])
    assert list(second.values())[1:] == pytest.approx([57.29578, 2, 3600, 26.85, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reference,osa\n0.2,0.21", "row 2, column reference: 0.2 has no unit"),
        ("Reference (MW),OSA (MW)\n0.2,0.21", "MW is not mW"),
        ("reference (mW)  repeat  osa (mW)\n0.2  a  0.21\n1    1.005", "spaces do not show"),
        ("reference (mW);osa (mW);repeat\n0,2;0,21;a\n0,2;0,21;Mittelwert", "marks a summary"),
        ("reference (mW);osa (mW);repeat\n0,2;0,21;a\n0,2;0,21;ŚREDNIA:", "marks a summary"),
        ("reference (mW);osa (mW);repeat\n0,2;0,21;a\n0,2;0,21;Écart-type", "marks a summary"),
        ("repeat,reference (mW),osa (mW)\nthe cord 1,0.2,0.21\n\nthe cord 2,,", "is empty"),
        ("reference (mW),osa (mW)\n0.2,0.21\nlaser was off here,", "is not a number"),
        ("P1 (mW),P2 (mW)\n0.2,0.21", r"It has: 'P1 \(mW\)', 'P2 \(mW\)'"),
        ("reference (dB),osa (mW)\n0.2,0.21", "column reference: 'dB' is not a unit that"),
        ("reference (mW),osa (mW)\n0.2,0.21\n\n0.2,", "row 4, column osa: the cell is empty"),
        ("reference (mW),osa (mW)\n0.2,n/a", "row 2, column osa: 'n/a' is not a number"),
        ("reference (mW),osa (mW)\n0.2,nan", "not a number"),
        ("reference (mW),osa (mW)\n0.2,1.2.3", "not a number"),
        ("reference (mW),osa (mW)\n0.2,10²", "column osa"),
        ("reference (dBm),osa (dBm)\n7.0-,(7.0)", "not a number"),
        ("reference (mW),osa (mW)\n0.2,1e999", "too large"),
        ("reference (dBm),osa (dBm)\n0.2,1e9", "too large"),
        ("reference (mW),osa (mW)\n0.2,-7", "not above zero"),
        ("reference (mW),osa (mW)\n0,2,0,21", "decimal commas"),
        ("reference (mW),osa (mW),,\n1,2,1,21", "decimal commas"),
        ("reference (mW),osa (mW),room\n1,1,23\n1,23", "row 3: column room is missing"),
        ('reference (mW),osa (mW),note\n1,1,"a\n2,2,b\n', "row 2: a quotation mark"),
        ("n,reference (mW),osa (mW)\n1,1,1\nMean,1,1", "row 3: 'Mean' marks a summary"),
        ("0.2,0.21\nreference (mW),osa (mW)\n1,1", "row 1: readings stand above"),
        ("reference (mW),osa (mW),osa (dBm)\n1,1,0", "columns 2 and 3 are both 'osa'"),
        ("refrence (mW),osa (mW)\n1,1", r"no column 'reference' \(is it 'refrence"),
        ("reference (mW),osa (mW),repeat\n1,1,a\n1,1,", "row 3, column repeat"),
        ("reference (mW),osa (mW)\nuW,uW\n1,1", "row 2, column reference"),
        ("reference (mW),osa (mW)\n", "no readings"),
        ("", "no header row"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(text, message):
    with pytest.raises(Refused, match=message):
        read(text)


@pytest.mark.parametrize("rows", ["1,550\t1", "1,550\t0.5", "1.550\t0,5"])
def test_a_mark_that_could_be_thousands_is_refused(rows):
    with pytest.raises(Refused, match=r"row 2, column wavelength: .* decimals or thousands"):
        read(f"wavelength (nm)\tloss (dB)\n{rows}", SWEEP)


def test_a_title_row_is_not_the_header_where_every_column_is_optional():
    wanted = (columns.label("item"), columns.quantity("diameter", "um", required=False))
    rows = read("Item,fibre spools\nitem,diameter (µm)\nA,125", wanted)
    assert rows == [{"item": "A", "diameter_um": 125}]


def test_a_misspelt_optional_column_is_remarked_on(caplog):
    read("reference (mW),osa (mW),repeats\n1,1,a")
    assert "'repeats' is not read" in caplog.text


ROWS = [["reference (mW)", "osa (mW)"], [0.2, "0,21"], [], [1, 1.005]]


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns():
    content = workbook(notes=[["Bench 2"]], data=[["Title"], *([None, *row] for row in ROWS)])
    assert read_table(content, "t.xlsx", POWERS) == EXPECTED


def test_one_of_several_sheets_must_be_chosen():
    content = workbook(April=[ROWS[0], [5, 5]], May=ROWS)
    with pytest.raises(Refused, match=r"several sheets \(April, May\)"):
        read_table(content, "t.xlsx", POWERS)
    assert read_table(content, "t.xlsx#may", POWERS) == EXPECTED
    with pytest.raises(Refused, match="no sheet 'June'"):
        read_table(content, "t.xlsx#June", POWERS)


def test_a_cell_is_read_as_its_number_format_shows_it():
    wanted = (columns.quantity("error", "1"), columns.power("osa"))
    content = workbook({"A2": "0.0%", "B2": '0.0\\ "µW"'}, a=[["error (%)", "osa"], [0.02, 5]])
    assert list(read_table(content, "t.xlsx", wanted)[0].values()) == pytest.approx([0.02, 5e-6])


def test_a_formula_without_a_value_is_not_an_empty_cell():
    wanted = (columns.power("osa"), columns.power("dark", required=False))
    with pytest.raises(Refused, match="sheet a, row 2, column dark: this formula"):
        read_table(workbook(a=[["osa (W)", "dark (W)"], [1, "=A2/2"]]), "t.xlsx", wanted)


def repacked(content, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w", 8) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if "sheet1" in part else old.read(part))
    return packed.getvalue()


def test_a_workbook_that_understates_its_size_loses_no_row():
    content = repacked(workbook(a=ROWS), lambda xml: xml.replace(b'"A1:B4"', b'"A1:B2"'))
    assert read_table(content, "t.xlsx", POWERS) == EXPECTED


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"reference (W),osa (W)\n" + b"1,1\n" * sheets.MAX_ROWS, "50000 rows"),
        (lambda: b"reference (W),osa (W)" + b",x" * 300, "256 columns"),
        (lambda: b" " * (sheets.MAX_TABLE_BYTES + 1), "16 MiB"),
        (lambda: repacked(workbook(a=ROWS), lambda xml: xml + b" " * 2**26), "unpacks"),
        (lambda: repacked(workbook(a=ROWS), lambda xml: b"</v></row>" * 60_000), "50000 rows"),
        (lambda: repacked(workbook(a=ROWS), lambda xml: xml[:-90]), "not a readable xlsx"),
        (lambda: workbook(a=ROWS)[:500], "not a readable xlsx"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1", "xls"),
    ],
)
def test_a_file_past_a_limit_or_damaged_is_refused(make, message):
    with pytest.raises(Refused, match=message):
        read_table(make(), "t", POWERS)


@given(
    milliwatts=st.lists(st.tuples(*[st.integers(1, 10**7).map(lambda n: n / 1e4)] * 2), min_size=1),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    unit=st.sampled_from([("W", 1e-3), ("mW", 1), ("µW", 1e3), ("nW", 1e6)]),
    in_cells=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_any_saved_form_gives_the_numbers_back(
    milliwatts, separator, mark, encoding, unit, in_cells, order
):
    (symbol, scale), text = unit, io.StringIO()
    header = [name if in_cells else f"{name} [{symbol}]" for name in ("Reference", "OSA")]
    cells = [
        [f"{x * scale:.8f}".replace(".", mark) + f" {symbol}" * in_cells for x in row]
        for row in milliwatts
    ]
    csv.writer(text, delimiter=separator).writerows(r[::order] for r in [["A"], header, *cells])
    rows = read_table(text.getvalue().encode(encoding), "t.csv", POWERS)
    assert [(row["reference_w"] * 1e3, row["osa_w"] * 1e3) for row in rows] == [
        pytest.approx(row) for row in milliwatts
    ]


@given(st.lists(st.text("0123456789.,;\t-−e mWdB\"'(", max_size=12), max_size=6))
def test_any_rows_are_all_read_or_refused(lines):
    try:
        rows = read("reference (mW);osa (mW)\n1;1\n" + "\n".join(lines))
    except Refused:
        return
    assert len(rows) == 1 + sum(bool(line.strip(' \t;"')) for line in lines)


@given(st.binary(max_size=60), st.sampled_from([b"", b"reference (W),osa (W)\n", b"\xff\xfe"]))
def test_any_bytes_give_readings_or_a_refusal(tail, start):
    try:
        rows = read_table(start + tail, "t.csv", POWERS)
    except Refused:
        return
    assert all(row["osa_w"] > 0 for row in rows)


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx"])
def test_a_template_is_written_once_and_holds_no_readings(cli, ending):
    arguments = ("evaluate", "insertion-loss", f"t.{ending}")
    assert cli(*arguments, "--template").status == 0
    assert "no readings under its header" in cli(*arguments).err
    assert cli(*arguments, "--template").status == 2


def test_every_template_can_be_filled_in(cli):
    for name, procedure in catalogue.procedures().items():
        if wanted := procedure.columns:
            header = cli("evaluate", name, "--template").out
            (row,) = read(header + ",".join("1" * len(wanted)), wanted)
            assert list(row) == [column.key for column in wanted]


def test_an_old_workbook_gives_the_same_rows():
    book, saved = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "Bench 2")
    sheet = book.add_sheet("May")
    for row, cells in enumerate([["reference (mW)", "osa"], [0.2, 210.0], [1, 1005.0]]):
        sheet.write(row, 0, cells[0])
        sheet.write(row, 1, cells[1], xlwt.easyxf(num_format_str='0.0 "uW"'))
    book.save(saved)
    assert read_table(saved.getvalue(), "t.xls#may", POWERS) == EXPECTED


OWN = "S/N,P1 (dBm),P2,input\nA,-7.012,-7.131,x\nB,-7.000,-7.200,y\n\nMeasured on 3 March,,\n"
MAPPED = ("columns.item=S/N", "columns.input=P1", "columns.output=p2 (dBm)")


def evaluate_own(cli, *settings):
    Path("own.csv").write_text(OWN, encoding="utf-8")
    options = [word for each in settings for word in ("--set", each)]
    return cli("evaluate", "insertion-loss", "own.csv", *options, "--json")


def test_a_laboratorys_own_headers_are_mapped(cli, caplog):
    results = evaluate_own(cli, *MAPPED).json["results"]
    assert {e["item"]: round(e["value"], 3) for e in results} == {"A": 0.119, "B": 0.2}
    assert "Row 5 is taken as a note" in caplog.text


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("columns.outptu=P2", "did you mean 'output'"),
        ("columns.output=P3", "no column 'P3'"),
        ("columns.output=p1", "given for two columns"),
    ],
)
def test_a_wrong_mapping_is_refused(cli, last, message):
    outcome = evaluate_own(cli, *MAPPED[:2], last)
    assert outcome.status == 2 and message in outcome.err


def test_a_mapped_condition_must_be_there(cli):
    outcome = evaluate_own(cli, *MAPPED, "columns.wavelength=Lambda")
    assert outcome.status == 2 and "no header 'Lambda'" in outcome.err
