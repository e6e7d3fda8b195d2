"""Bench hours for each device, on the virtual clock, alone and among others."""

import statistics
from pathlib import Path

from fibrecal import examples
from fibrecal.planning.loading import load_job
from timing.bench_time import Ledger, bench_seconds
from timing.figures import Figure

# IEC PAS 62129 sweeps once for level and once for wavelength, with 2 h at each temperature.
TEMPERATURES_C = (10, 15, 20, 25, 30, 35)
STANDARD_H = 2 * 2 * len(TEMPERATURES_C)
METERS, WAVELENGTHS, REPEATS = 20, ("1530 nm", "1550 nm", "1570 nm"), 5


def analyzers(scratch: Path):
    folder = examples.folder("several-devices")
    text = (folder / "plan.toml").read_text(encoding="utf-8")
    listed = ", ".join(f'"{each} degC"' for each in TEMPERATURES_C)
    line = next(each for each in text.splitlines() if each.startswith("temperatures"))
    plan = scratch / "plan.toml"
    plan.write_text(text.replace(line, f"temperatures = [{listed}]"), "utf-8")
    (one := scratch / "one.csv").write_text("instrument\nosa-a\n", encoding="utf-8")
    for words, count, table, limit in (
        ("One analyzer alone", 1, one, None),
        ("Each of four analyzers", 4, folder / "devices.csv", 0.11),
    ):
        job = load_job(plan, folder / "bench.toml", devices=table)
        hours = bench_seconds(job, scratch / words) / 3600 / count
        measured = f"{hours:.1f} h against {STANDARD_H} h"
        yield Figure(f"{words}, against the standard's soaks", measured, hours / STANDARD_H, limit)


def meters_on_a_switch(folder: Path, count: int) -> tuple[Path, Path, Path]:
    """The plan, the bench file and the table."""
    names = ["meter", *(f"dut-{n}" for n in range(1, count + 1))]
    models = {"laser": "keysight-n777x", "attenuator": "jdsu-ha9", "switch": "jdsu-sb"}
    bench = "".join(
        f'[instruments.{name}]\nmodel = "{model}"\naddress = "TCPIP::{name}::5025::SOCKET"\n'
        for name, model in (models | dict.fromkeys(names, "keysight-n774x")).items()
    )
    bench += '[instruments.meter.certificate]\nnumber = "PM-1"\nexpanded = "1 %"\nk = 2\n'
    bench += "[instruments.switch.ports]\n"
    bench += "".join(f"{name} = {{ port = {n} }}\n" for n, name in enumerate(names, start=1))
    plan = f'[[procedure]]\nname = "meter-calibration"\nwavelengths = {list(WAVELENGTHS)}'
    texts = {
        "plan.toml": plan,
        "bench.toml": bench,
        "devices.csv": "\n".join(["instrument", *names[1:]]),
    }
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return tuple(folder / name for name in texts)


def meters(scratch: Path):
    """They need what one meter's run needs, and for each other its readings and the way to them."""
    ledgers, taken_s = {}, {}
    for count in (1, METERS):
        plan, bench, table = meters_on_a_switch(scratch / f"{count} meters", count)
        ledgers[count] = Ledger()
        with ledgers[count].watching():
            taken_s[count] = bench_seconds(
                load_job(plan, bench, devices=table), plan.parent / "run"
            )
    spent_s = ledgers[METERS].spent_s
    reading_s = 2 * statistics.median(spent_s["meter", "reading"])  # it averages in two halves
    each_s = statistics.median(spent_s["switch", "move"]) + reading_s
    needed_s = ledgers[1].unavoidable_s + (METERS - 1) * len(WAVELENGTHS) * REPEATS * each_s
    yield Figure(
        f"{METERS} meters on a switch, against their own readings and the shared ones",
        f"{taken_s[METERS]:.0f} s against {needed_s:.0f} s; {METERS * taken_s[1]:.0f} s one by one",
        taken_s[METERS] / needed_s,
        at_most=1.1,
    )


def measure(scratch: Path):
    yield from analyzers(scratch)
    yield from meters(scratch)
