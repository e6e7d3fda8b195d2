"""Each parser that the project wrote gives a value or a clear refusal, whatever it is handed.

Sound input is damaged at random places. For a longer search, set FIBRECAL_EXAMPLES=5000.
"""

import math
import os
import time
from contextlib import contextmanager

import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fibrecal
from drivers.errors import InstrumentError
from fibrecal import catalogue
from fibrecal.config.bench_file import read_bench
from fibrecal.config.device_table import read_devices
from fibrecal.formats.inputs import Inputs
from fibrecal.formats.tables import read_table
from fibrecal.station.bench_source import open_bench
from fibrecal.tools.traces.reading import traces_of
from procedures import columns
from uncertainty.quantities import QuantityError, parse

CAP_S = 10.0  # of processor time: far above what any input takes, and far below a hang
EXAMPLES = int(os.environ.get("FIBRECAL_EXAMPLES", "40"))

searching = settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))

PIECES = st.sampled_from(
    [
        *" \t\r\n\0,;.:#\"'()[]{}<>+-*/^%=\\eE019µ°±−²٣\ufeff\xa0",
        *(
            "nan",
            "inf",
            "1e999",
            "1e-999",
            "9.9e37",
            "**",
            "->",
            "dB",
            "dBm",
            "W",
            "nm",
            "0x1",
            "#9",
        ),
    ]
)
# A long run of one piece is what makes a careless regular expression take for ever.
INSERTS = st.builds(str.__mul__, PIECES, st.sampled_from([1, 1, 1, 2, 40, 3000])) | st.text(
    max_size=4
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), INSERTS), min_size=1, max_size=3)


def edited(text, edits):
    for share, length, insert in edits:
        at = int(share * len(text))
        text = text[:at] + insert + text[at + length :]
    return text


def damaged(*sound):
    return st.builds(edited, st.sampled_from(sound), EDITS)


@contextmanager
def value_or(*refusals):
    began = time.process_time()
    said = "a value"
    try:
        yield
    except refusals as error:
        said = str(error)
    assert said.strip()
    assert time.process_time() - began < CAP_S


@searching
@given(
    damaged("1550.5 nm", "-7 dBm", "23 °C", "0.01 dB/K", "1.2e-3 mW", "2 h", "11.5e-6 / K"),
    st.sampled_from(["nm", "dBm", "dB", "W", "degC", "K", "1", "s", "1/K"]),
)
def test_a_quantity(text, unit):
    with value_or(QuantityError):
        assert math.isfinite(parse(text, unit))


@searching
@given(
    damaged(
        "wavelength (nm),device (mW)\n1310,0.101\n1550,0.099\n",
        'Title\n\nWavelength;Device\nnm;dBm\n1310;"-10,02"\n1550;-9,98\nMean;;\n',
        "wavelength\tdevice\r\n1310 nm\t101 µW\r\n",
    ),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_a_table(text, encoding):
    wanted = [columns.wavelength(), columns.power("device")]
    with value_or(fibrecal.Refused):
        rows = read_table(text.encode(encoding, "replace"), "t.csv", wanted)
        assert all(0 < value < math.inf for row in rows for value in row.values())


@searching
@given(damaged("instrument,serial,customer\nosa-a,91R1,Alder\nosa-b,A/B,Birch\n"))
def test_a_table_of_devices(text):
    with value_or(fibrecal.Refused):
        for row in read_devices(Inputs("devices", "d.csv", text.encode(errors="replace"))):
            assert not set(row.name) & set('/\\:|"\n')
            assert not row.name.startswith(".")


POINTS = "".join(f"{1550 + n / 100:.2f},{-10 - abs(n - 3)}.5\n" for n in range(7))


@searching
@given(
    damaged(
        f"wavelength (nm),level (dBm)\n{POINTS}",
        POINTS.replace(",", ";").replace(".", ","),
        f'70CSV\n// AQ6370D //\n3\n"RESLN",0.1\n"WLFREQ",0\n"SMPL",7\n\n[TRACE DATA]\n{POINTS}',
    )
)
def test_a_trace(text):
    with value_or(fibrecal.Refused):
        for trace in traces_of(text.encode(errors="replace"), "t.csv", "dBm"):
            assert all(map(math.isfinite, trace.wavelengths_nm))


@searching
@given(damaged("10 * lg(P1 / P2)", "sqrt(P1 ** 2 + P2 ^ 2) / P1", "(P1 - P2) / abs(P2) + 1e-3"))
def test_the_model_of_a_budget(model):
    inputs = {name: {"value": f"{n} mW", "u": "0.01 mW"} for n, name in ((1, "P1"), (2, "P2"))}
    with value_or(fibrecal.Refused):
        result = fibrecal.budget({"measurand": {"name": "y", "model": model}, "inputs": inputs})
        assert math.isfinite(result.as_json()["results"][0]["U"])


GRAPH = {
    "a": {"model": "keysight-n777x"},
    "b": {"model": "keysight-n777x"},
    "pick": {"model": "jdsu-sb"},
    "voa": {"model": "jdsu-ha9"},
    "meter": {"model": "keysight-n774x"},
}
STOPS = st.sampled_from([*GRAPH, "pick:1", "pick:2", "voa:1", "meter:0", "x"])
PATHS = damaged("a -> pick:1", "b -> pick:2", "pick -> voa -> meter") | st.builds(
    " -> ".join, st.lists(STOPS, max_size=5)
)


@searching
@given(st.lists(PATHS, max_size=4))
def test_the_light_paths(paths):
    text = tomli_w.dumps({"instruments": GRAPH, "light": {"paths": paths}})
    with value_or(fibrecal.Refused):
        light = read_bench(Inputs("bench", "b.toml", text.encode(errors="replace"))).bench.light
        light.find_route("a", "meter")


READINGS = {
    "meter": lambda driver: [driver.read_power_w()],
    "wavemeter": lambda driver: [driver.read_wavelength_nm()],
    "chamber": lambda driver: [driver.read_temperature_c()],
    "ambient": lambda driver: [driver.read_ambient().temperature_c],
    "osa": lambda driver: driver.sweep().wavelengths_nm,
}
LINKED = [model for model, driver in catalogue.drivers().items() if driver.has_link]


@settings(searching, max_examples=2 * EXAMPLES)
@given(st.sampled_from(LINKED), st.floats(0, 1), EDITS)
def test_a_reply(model, which, edits):
    """One of the replies that connecting, preparing and reading take is damaged."""
    count = converse(model, None, edits)
    converse(model, int(which * (count - 1)), edits)


def converse(model, number, edits):
    it = {"model": model, "address": "GPIB0::9::INSTR"}
    if (kind := catalogue.drivers()[model].kind) == "source":
        it["wavelength"] = "1550 nm"
    text = tomli_w.dumps({"instruments": {"it": it}, "simulation": {"ideal": True}})
    replies = []
    with open_bench(read_bench(Inputs("bench", "b.toml", text.encode())), simulate=True) as source:
        simulator = source.rack.servers["it"].instrument
        handle = simulator.handle

        def damaging(message, client):
            if reply := handle(message, client):
                replies.append(reply)
            if reply and len(replies) - 1 == number:
                return edited(reply.decode("latin-1"), edits).encode("latin-1", "replace")
            return reply

        simulator.handle = damaging
        with source.connections(source.bench, {"it"}, source.clock) as found:
            driver = found.drivers["it"]
            with value_or(InstrumentError):
                found.connect()
                found.prepare()
                driver.state()
                assert all(map(math.isfinite, READINGS.get(kind, lambda _: ())(driver)))
    return len(replies)
