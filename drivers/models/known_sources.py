"""Sources of known wavelength. They have no remote control; an operator connects them."""

from drivers.driver import Driver, DriverOptions, Identity


class SourceOptions(DriverOptions):
    description: str | None = None
    """What it is, in words for the certificate."""


class Unlinked(Driver):
    Options = SourceOptions
    has_link = False

    def connect(self) -> Identity:
        return self.identify()

    def identify(self) -> Identity:
        description = self.options.description or self.description
        return Identity(description, "", "", description)


class FixedSource(Unlinked):
    model = "fixed-source"
    kind = "fixed-source"
    description = "Gas laser or spectral lamp"


class GasCell(Unlinked):
    model = "gas-cell"
    kind = "gas-cell"
    description = "Gas absorption cell with a broadband source"
