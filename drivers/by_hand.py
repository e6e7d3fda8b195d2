"""Each kind of instrument as a person works it: settings are instructions, readings are typed."""

from typing import Any

from drivers import kinds
from drivers.driver import Driver, DriverOptions, Identity, Setup
from drivers.errors import InstrumentError, OutOfRange
from drivers.request import Request
from drivers.settings import Number, Setting

_WAVELENGTHS_NM = (200.0, 5000.0)
_POWERS_W = (-1e-6, 10.0)  # a meter in the dark may read below zero
_PHRASES = {
    ("output", True): "switch the output on",
    ("output", False): "switch the output off",
    ("shutter_open", True): "open the shutter",
    ("shutter_open", False): "close the shutter",
    ("running", True): "start it",
    ("running", False): "stop it",
}


class HandOptions(DriverOptions):
    kind: str | None = None
    """What it is, such as "meter". It may be left out if the name holds it."""
    description: str = "worked by hand"
    """What it is, in words for the certificate."""


class ByHand(Driver):
    model = "manual"
    description = "Any instrument, worked by hand"
    Options = HandOptions
    has_link = False
    worked_by_hand = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._ask = setup.ask
        self._pending: dict[str, Any] = {}

    def connect(self) -> Identity:
        self.applied.clear()
        self._pending.clear()
        return self.identify()

    def identify(self) -> Identity:
        return Identity(self.options.description, "", "", self.options.description)

    def begin(self, name: str, value: Any) -> None:
        """Changes are collected, so that one prompt gives them all."""
        if objection := getattr(type(self), name).objection(value, self):
            raise OutOfRange(f"{self.name}: {objection}.")
        self._pending[name] = value

    def finish(self) -> None:
        changes, self._pending = self._pending, {}
        if changes:
            phrases = "; ".join(self._phrase(name, value) for name, value in changes.items())
            self._request(f"On {self.name}, {phrases}.", "set", settings=changes)
            self.applied.update(changes)

    def _phrase(self, name: str, value: Any) -> str:
        if name == "polarization":
            return (
                f"set azimuth {value[0]:g}° and ellipticity {value[1]:g}° "
                "(with paddles: a position of its own that you can find again)"
            )
        setting = getattr(type(self), name)
        return _PHRASES.get((name, value)) or f"set the {setting.label} to {setting.show(value)}"

    def _request(self, text: str, deed: str, **details: Any) -> None:
        self._put(Request(text, self._action(deed, **details)))

    def _reading(self, what: str, unit: str, limits: tuple[float, float], first: str = "") -> float:
        text = f"{first} Type the {what} that {self.name} shows".strip()
        return self._put(Request(text, self._action("read", what=what), unit, limits))

    def _action(self, deed: str, **details: Any) -> dict[str, Any]:
        return {"part": "front-panel", "do": deed, "instrument": self.name, **details}

    def _put(self, request: Request) -> float:
        if self._ask is None:
            raise InstrumentError(f"Nobody is there to do this: {request.text}")
        return self._ask(request)


class _Dial(Setting[Any]):
    """Reads as what the operator last confirmed. `ByHand.finish` does the setting."""

    def __init__(self) -> None:
        super().__init__("", lambda driver: driver.applied[self.name])


class _NumberDial(Number):
    def __init__(self) -> None:
        super().__init__("", lambda driver: driver.applied[self.name])


class HandLaser(ByHand, kinds.Laser):
    wavelength_nm = _NumberDial()
    power_dbm = _NumberDial()
    output = _Dial()


class HandSource(ByHand, kinds.Source):
    wavelength_nm = _NumberDial()  # only where it has several
    output = _Dial()


class HandAttenuator(ByHand, kinds.Attenuator):
    wavelength_nm = _NumberDial()
    attenuation_db = _NumberDial()
    shutter_open = _Dial()


class HandController(ByHand, kinds.PolarizationController):
    polarization = _Dial()


class HandSwitch(ByHand, kinds.Switch):
    port = _NumberDial()


class HandMeter(ByHand, kinds.PowerMeter):
    wavelength_nm = _NumberDial()

    def zero(self) -> None:
        self._request(f"The light is off. Zero {self.name}, and wait until it is done.", "zero")

    def read_power_w(self) -> float:
        return self._reading("power", "W", _POWERS_W)


class HandWavemeter(ByHand, kinds.WavelengthMeter):
    range_nm = _WAVELENGTHS_NM

    def read_wavelength_nm(self) -> float:
        return self._reading("vacuum wavelength", "nm", _WAVELENGTHS_NM)


class HandOsa(ByHand, kinds.Osa):
    """It gives no trace. The operator takes a sweep and reads the OSA's own analysis."""

    centre_nm = _NumberDial()
    span_nm = _NumberDial()
    resolution_nm = _NumberDial()
    points = _NumberDial()
    sensitivity = _Dial()

    def take_sweep(self) -> kinds.Sweep:
        raise OutOfRange(f"{self.name} is worked by hand, and cannot give a whole trace.")

    def read_peak_w(self) -> float:
        return self._reading("peak level", "W", (1e-18, _POWERS_W[1]), "Take a sweep.")

    def read_centre_nm(self) -> float:
        centre_nm, half_nm = self.centre_nm, self.span_nm / 2
        on_screen = (centre_nm - half_nm, centre_nm + half_nm)
        return self._reading("centre wavelength", "nm", on_screen, "Take a sweep, in vacuum.")

    def read_width_nm(self) -> float:
        return self._reading("3 dB width", "nm", (1e-6, self.span_nm), "Take a sweep.")


class HandChamber(ByHand, kinds.Chamber):
    setpoint_c = _NumberDial()
    running = _Dial()

    def read_temperature_c(self) -> float:
        return self._reading("temperature", "degC", (-100.0, 200.0))


class HandLogger(ByHand, kinds.AmbientLogger):
    def read_ambient(self) -> kinds.Ambient:
        return kinds.Ambient(
            self._reading("room temperature", "degC", (-20.0, 60.0)),
            self._reading("relative humidity", "%", (1.0, 100.0)),
        )
