"""An editor that follows the schemas accepts what fibrecal does, and marks common mistakes."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from fibrecal import examples
from fibrecal.tools.schemas.files import schemas
from fibrecal.tools.schemas.reference import reference

ROOT = Path(__file__).resolve().parents[3]
METER = '[instruments.meter]\nmodel = "keysight-n774x"\n'
SWEEP = '[[procedure]]\nname = "osa-power-wavelength"\n'
BUDGET = '[measurand]\nname = "y"\nmodel = "x"\n[inputs.x]\n'
LIMIT = 'model = "M"\nsource = "S"\n[[limit]]\ntolerance = "5 %"\n'
KINDS = {
    "instruments": "bench",
    "procedure": "plan",
    "measurand": "budget",
    "limit": "specification",
}


@pytest.fixture(scope="module")
def editors():
    return {kind: Draft7Validator(schema) for kind, schema in schemas().items()}


def marks(editors, text):
    table = json.loads(json.dumps(tomllib.loads(text), default=str))
    (kind,) = {KINDS[key] for key in table if key in KINDS}
    return [error.message for error in editors[kind].iter_errors(table)]


def test_they_are_schemas(editors):
    for editor in editors.values():
        Draft7Validator.check_schema(editor.schema)


def test_no_working_file_is_marked(editors):
    folders = ["fibrecal/examples", "tests/samples", "tests/fibrecal/tools/budgets/examples"]
    found = [path for folder in folders for path in (ROOT / folder).rglob("*.toml")]
    assert len(found) > 40
    marked = {path: marks(editors, path.read_text(encoding="utf-8-sig")) for path in found}
    assert {path: each for path, each in marked.items() if each} == {}


@pytest.mark.parametrize(
    ("start", "right", "wrong"),
    [
        (METER, 'linearity = "0.01 dB"', 'linearty = "0.01 dB"'),
        (METER, 'linearity = "0.01dB"', "linearity = 0.01"),
        (METER, 'max_input = "1e-3 W"', 'max_input = "10.0"'),
        (METER, "slot = 2", "bus_address = 2"),
        (METER, "serial = 4711", 'safe_temperature = "23 °C"'),
        (METER, 'certificate = "runs/a"', 'certificate = { expanded = "1 %" }'),
        (
            METER,
            'certificate = { run = "a", due = 2030-01-01 }',
            'certificate = { run = "a", k = 2 }',
        ),
        ("[instruments.a]\n", 'model = "manual"\nkind = "meter"', 'model = "keysight"'),
        (
            '[instruments.a]\nmodel = "yokogawa-aq6370"\n',
            'password = { env = "A" }',
            "password = {}",
        ),
        (SWEEP, 'wavelengths = "1550 nm"', "wavelengths = [1550]"),
        (
            SWEEP,
            'wavelengths = { from = "1 nm", to = "2 nm", step = "1 nm" }',
            'wavelengths = { from = "1 nm", to = "2 nm" }',
        ),
        (SWEEP, 'tolerance = ["1 dB", { upper = "1 nm" }]', 'tolerance = { most = "1 dB" }'),
        (SWEEP, "repeats = 3", "repeats = 0"),
        (SWEEP, 'source = { "1300 nm" = "led" }', 'soak = "1 h"'),
        ("[[procedure]]\n", 'name = "meter-calibration"\ndevice = ["a", "b"]', 'name = "meter"'),
        (BUDGET, 'readings = { table = "a.csv", column = "p" }', 'readings = { table = "a.csv" }'),
        (BUDGET, 'value = 1\ndistribution = "arcsine"', 'distribution = "gaussian"'),
        (LIMIT, 'procedure = "meter-linearity"', 'procedure = "linearity"'),
    ],
)
def test_a_mistake_is_marked(editors, start, right, wrong):
    assert marks(editors, start + right) == []
    assert marks(editors, start + wrong)


def test_the_mark_names_the_key_and_not_the_whole_table(editors):
    assert marks(editors, METER + 'linearty = "1 %"') == [
        "Additional properties are not allowed ('linearty' was unexpected)"
    ]


def test_the_manual_lists_the_keys_as_they_are():
    page = reference()
    assert not re.findall(r"(?m)^\| (`\w+`) .*\|  \|$", page), "put a docstring under the field"
    stored = (ROOT / "docs/keys.md").read_text(encoding="utf-8")
    assert page == stored, "run: fibrecal schema --reference docs/keys.md"


def test_a_default_is_given_as_it_would_be_typed():
    page = reference()
    for key, default in {"safe_temperature": "23 °C", "rate": "1 K/min", "soak": "2 h"}.items():
        assert re.search(rf'\| `{key}` \| [^|]+ \| `"{default}"` \|', page)
    assert re.search(
        r"\| `linearity` \| % or dB \|  \|", page
    )  # its zero stands for an assumed size


def test_init_points_each_file_to_its_schema(cli):
    folder = Path("our lab")
    started = cli("init", folder, "--example", "chain")
    assert f'fibrecal run "{folder / "plan.toml"}"' in started.out
    for original in examples.folder("chain").glob("*.toml"):
        first, rest = (folder / original.name).read_text(encoding="utf-8").split("\n", 1)
        schema = json.loads((folder / first.removeprefix("#:schema ")).read_bytes())
        assert rest == original.read_text(encoding="utf-8")
        assert Draft7Validator(schema).is_valid(
            json.loads(json.dumps(tomllib.loads(rest), default=str))
        )


def test_the_command_writes_all_four(cli):
    assert cli("schema").status == 0
    assert {path.name.split(".")[0] for path in Path("schemas").iterdir()} == set(KINDS.values())
    assert cli("schema", "--reference", "keys.md").status == 0
    assert "### osa-resolution" in Path("keys.md").read_text(encoding="utf-8")
