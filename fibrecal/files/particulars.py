"""Who and what a certificate is about."""

from procedures.settings import Settings


class Lab(Settings):
    name: str | None = None
    address: str | None = None


class Device(Settings):
    description: str | None = None
    manufacturer: str | None = None
    model: str | None = None
    serial: str | None = None


class Particulars(Settings):
    """The part of a plan that changes no reading."""

    title: str = "Calibration"
    customer: str | None = None
    device: Device = Device()
