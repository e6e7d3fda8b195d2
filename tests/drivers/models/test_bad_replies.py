"""Whichever reply of a reading goes wrong, the result is the truth or an error."""

from contextlib import suppress

import pytest

from drivers.errors import InstrumentError
from simulators.faults import Fault


def reading_and_truth(bench, number):
    """Each number has a truth of its own, so that an old reply cannot pass."""
    driver, level_dbm, wavelength_nm = bench.driver, -1.0 - number, 1559.5 + number / 10
    match driver.kind:
        case "chamber":
            bench.part.control(20.0 + number, running=True)
            bench.clock.sleep(7200)
            return driver.read_temperature_c, pytest.approx(20.0 + number, abs=0.2)
        case "ambient":
            bench.part.temperature_c = 10.0 + number
            truth = pytest.approx((10.0 + number, 45), abs=0.5)
            return lambda: tuple(vars(driver.read_ambient()).values())[:2], truth
    bench.shine(wavelength_nm, level_dbm)
    match driver.kind:
        case "meter":
            return driver.read_power_w, pytest.approx(1e-3 * 10 ** (level_dbm / 10), rel=0.01)
        case "wavemeter":
            return driver.read_wavelength_nm, pytest.approx(wavelength_nm, abs=1e-3)
    return lambda: max(driver.sweep().levels_dbm), pytest.approx(level_dbm, abs=0.02)


def strike_at_reply(bench, fault, number):
    """Returns a list that stays empty if there are fewer messages than that."""
    line, heard, struck = bench.rack.servers["it"].line, [], []

    def answer(message, client):
        heard.append(message)
        if len(heard) == number:
            struck.append(bench.rack.faults.strike(Fault(fault, "it")))
        return type(line).answer(line, message, client)

    line.answer = answer
    return struck


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["stale-reply", "extra-line", "garbled-reply"])
def test_no_wrong_number_gets_through(on_bench, reading_case, fault):
    for number in (1, 2, 3, 4, 5, 6):
        bench = on_bench(reading_case)
        driver = bench.driver
        if driver.kind == "osa":
            driver.centre_nm, driver.span_nm, driver.resolution_nm = 1560.0, 2.0, 0.1
            driver.points = 501.0
            bench.part.sweep_s = 0.0
        elif driver.kind == "meter":
            driver.wavelength_nm = 1560.0
        read, truth = reading_and_truth(bench, 0)
        assert read() == truth
        read, truth = reading_and_truth(bench, number)
        struck = strike_at_reply(bench, fault, number)
        driver.timeout_s = 0.3
        with suppress(InstrumentError):
            value = read()
            driver.confirm()  # as at the end of a step
            driver.check_in_step()
            assert value == truth, number
        if not struck:
            break
