"""Times 5,000 recorded steps in one peer. Runs in the peers' own environment.

python durable_steps.py PEER STEPS FOLDER    prints the seconds that the steps took
"""

import sys
import time
from pathlib import Path


def qcodes(steps: int, folder: Path) -> float:
    from qcodes.dataset import (
        Measurement,
        initialise_or_create_database_at,
        load_or_create_experiment,
    )

    initialise_or_create_database_at(folder / "qcodes.db")
    measurement = Measurement(load_or_create_experiment("benchmark", "none"))
    measurement.register_custom_parameter("reference_w")
    measurement.register_custom_parameter("osa_w", setpoints=("reference_w",))
    with measurement.run() as saver:
        started = time.perf_counter()
        for step in range(steps):
            saver.add_result(("reference_w", 2e-4 + step), ("osa_w", 2.1e-4))
            saver.flush_data_to_database(block=True)
        return time.perf_counter() - started


def openhtf(steps: int, folder: Path) -> float:
    import openhtf as htf
    from openhtf.output.callbacks.json_factory import OutputToJSON

    @htf.measures("reference_w", "osa_w")
    def phase(test):
        test.measurements.reference_w = 2e-4
        test.measurements.osa_w = 2.1e-4

    test = htf.Test(*[phase] * steps)
    test.add_output_callbacks(OutputToJSON(str(folder / "openhtf.json")))
    started = time.perf_counter()
    if not test.execute(test_start=lambda: "device"):
        raise SystemExit("the OpenHTF test did not pass")
    return time.perf_counter() - started


if __name__ == "__main__":
    peer, count, scratch = sys.argv[1:]
    del sys.argv[1:]  # OpenHTF reads the command line
    print({"qcodes": qcodes, "openhtf": openhtf}[peer](int(count), Path(scratch)))
