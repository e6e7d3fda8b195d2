"""The knobs and displays of the instruments that the operator works by hand."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simulators.part import Part

_NOISE_FLOORS_DBM = {"normal": -65.0, "high": -80.0, "highest": -90.0}


def _turn_plates(part: Any, state: tuple[float, float]) -> None:
    azimuth, ellipticity = state
    part.turn(part.plates_deg[0], ellipticity)
    part.turn(part.plates_deg[1], (azimuth + ellipticity) / 2)


# A knob that is not listed sets the part's attribute of the same name.
_KNOBS: dict[tuple[str, str], Callable[[Any, Any], object]] = {
    ("laser", "wavelength_nm"): lambda part, value: part.tune(value),
    ("laser", "power_dbm"): lambda part, value: part.set_power(value),
    ("laser", "output"): lambda part, value: part.switch(value),
    ("source", "wavelength_nm"): lambda part, value: part.tune(value),
    ("source", "output"): lambda part, value: part.switch(value),
    ("attenuator", "wavelength_nm"): lambda part, value: part.tune(value),
    ("attenuator", "attenuation_db"): lambda part, value: part.attenuate(value),
    ("attenuator", "shutter_open"): lambda part, value: part.open(value),
    ("polarization", "polarization"): _turn_plates,
    ("switch", "port"): lambda part, value: part.select(round(value)),
    ("chamber", "setpoint_c"): lambda part, value: part.control(value, part.running),
    ("chamber", "running"): lambda part, value: part.control(part.setpoint_c, value),
    ("osa", "points"): lambda part, value: setattr(part, "points", round(value)),
    ("osa", "sensitivity"): lambda part, value: setattr(
        part, "noise_floor_dbm", _NOISE_FLOORS_DBM[value]
    ),
}


class FrontPanel(Part):
    def do_set(self, instrument: str, settings: Mapping[str, Any]) -> None:
        part = self.bench.part(instrument)
        for name, value in settings.items():
            if knob := _KNOBS.get((part.spec.kind, name)):
                knob(part, value)
            else:
                setattr(part, name, value)
        self._wait_for(part)

    def do_zero(self, instrument: str) -> None:
        meter = self.bench.part(instrument)
        meter.zero()
        self._wait_for(meter)

    def do_read(self, instrument: str, what: str) -> str:
        part = self.bench.part(instrument)
        match part.spec.kind:
            case "meter":
                return f"{part.measure_w() or part.full_scale_w:.5e} W"
            case "wavemeter":
                part.in_air = False
                return f"{(part.measure() or (part.range_nm[0], 0))[0]:.4f} nm"
            case "osa":
                return self._analyse(part, what)
            case "chamber":
                return f"{part.measure_c():.1f} °C"
        temperature_c, humidity_percent, _ = part.measure()
        return f"{humidity_percent:.0f} %" if "humidity" in what else f"{temperature_c:.1f} °C"

    def _analyse(self, osa: Any, what: str) -> str:
        osa.in_air = False
        osa.start_sweep()
        self._wait_for(osa)
        x_nm, y_w = osa.trace()
        if what == "peak level":
            return f"{y_w.max():.5e} W"
        top, half_w = int(y_w.argmax()), y_w.max() / 2
        above = np.flatnonzero(y_w >= half_w)
        rising, falling = slice(max(above[0] - 1, 0), top + 1), slice(top, above[-1] + 2)
        left_nm = np.interp(half_w, y_w[rising][:2], x_nm[rising][:2])
        right_nm = np.interp(half_w, y_w[falling][::-1][:2], x_nm[falling][::-1][:2])
        return f"{right_nm - left_nm if 'width' in what else (left_nm + right_nm) / 2:.4f} nm"

    def _wait_for(self, part: Part) -> None:
        while part.is_busy():
            self.clock.sleep(0.5)


PART = FrontPanel
