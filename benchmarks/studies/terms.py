"""For each major term, a bench on which it is the only source left undeclared.

Everything else is declared as zero, which the simulator honours. So the result must hold with the
term, and fail without it.
"""

import copy
from typing import Any

import tomli_w

_DETECTOR = {"connection": "0 %", "reflections": "0 %"}
_METER = {
    **_DETECTOR,
    "model": "keysight-n774x",
    "linearity": "0 %",
    "saturation": "0 %/mW",
    "zero": "0 W",
    "polarization": "0 %",
    "temperature_coefficient": "0 %/K",
    "spectral_slope": "0 %/nm",
}
_CERTIFICATE = {"number": "1", "date": "2025-01-15", "drift": "0 %"}
_PORT = {"loss": "0 dB", "u": "0 dB"}
FLAWLESS: dict[str, Any] = {
    "laser": {"model": "keysight-n777x", "spontaneous_emission": "0 %", "power": "10 dBm"},
    "attenuator": {"model": "jdsu-ha9"},
    "switch": {
        "model": "keysight-n773x",
        "repeatability": "0 dB",
        "polarization": "0 %",
        "ports": {
            "meter": {"port": 1},
            "device": {"port": 2, **_PORT},
            "osa": {"port": 3, **_PORT},
            "wavemeter": {"port": 4},
        },
    },
    "meter": {
        **_METER,
        "certificate": {
            **_CERTIFICATE,
            "expanded": "0.02 %",
            "interpolation": "0 %/nm",
            "wavelengths": ["1310 nm", "1550 nm"],
        },
    },
    "device": dict(_METER),
    "osa": {
        "model": "yokogawa-aq6370",
        "polarization": "0 %",
        "resolution_ripple": "0 %",
        **_DETECTOR,
    },
    "wavemeter": {"model": "bristol-428", "certificate": {**_CERTIFICATE, "expanded": "0.02 ppm"}},
}
_SIMULATION = {"osa": {"wavelength_noise": "0.05 pm"}}

_OSA = {"name": "osa-power-reference"}


def _meter(wavelength: str = "1550 nm", level: str = "-20 dBm") -> dict[str, Any]:
    return {"name": "meter-calibration", "wavelengths": [wavelength], "level": level}


def _lacking(key: str, procedure: dict[str, Any]) -> tuple[str, str]:
    """The text of a plan, and of the flawless bench without `key`."""
    instruments = table = copy.deepcopy(FLAWLESS)
    *path, last = key.split(".")
    for part in path:
        table = table[part]
    del table[last]
    simulation = copy.deepcopy(_SIMULATION)
    if last == "temperature_coefficient":  # which matters only in such a detector
        simulation["device"] = {"detector": "germanium"}
    for number, each in enumerate(instruments.values(), start=1):
        each["address"] = f"GPIB0::{number}::INSTR"
    bench = {"instruments": instruments, "simulation": simulation}
    return tomli_w.dumps({"procedure": [procedure]}), tomli_w.dumps(bench)


_CASES = {
    "meter.certificate": _meter(),
    "meter.certificate.drift": _meter(),
    "meter.certificate.interpolation": _meter("1490 nm"),
    "meter.linearity": _meter(level="-30 dBm"),
    "meter.saturation": _meter(level="5 dBm"),
    "meter.polarization": _meter(),
    "meter.zero": _meter(level="-50 dBm"),
    "device.temperature_coefficient": _meter(),
    "device.connection": _meter(),
    "device.reflections": _meter(),
    "switch.ports.device.loss": _meter(),
    "switch.polarization": _meter(),
    "laser.spontaneous_emission": _OSA,
    "osa.polarization": _OSA,
    "osa.connection": _OSA,
    "osa.reflections": _OSA,
    "osa.resolution_ripple": {"name": "osa-resolution", "dither": "0 nm"},
    "wavemeter.certificate": {"name": "osa-wavelength-reference"},
    "wavemeter.certificate.drift": {"name": "osa-wavelength-reference"},
}
TERMS = {f"only-{key}": _lacking(key, procedure) for key, procedure in _CASES.items()}
