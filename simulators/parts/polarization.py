"""A polarization controller: an optional polarizer, then retarders that can be turned."""

from dataclasses import replace

from simulators.light import Light, dot, linear, rotated
from simulators.part import Part, Travel

_DESIGN_NM = 1540.0
_LEAKAGE = 1e-4
_SCAN_DEG_PER_S = 37.0


class Controller(Part):
    has_polarizer = True
    retardances_deg: tuple[float, ...] = (90.0, 180.0)  # a model with paddles sets its own

    def draw_errors(self) -> None:
        hidden = self.hidden
        self.insertion_loss_db = self.insertion_db(1.2, 0.15)
        declared_deg = self.declared.get("retardance_error_deg")  # of the half-wave plate
        share = None if declared_deg is None else declared_deg / 180
        self.retardance_error = hidden.within("retardance_error", "1", share, 0.015)
        # A plate's retardance goes as its birefringence over the wavelength, and both vary.
        self.design_nm = self.declared.get("design_wavelength_nm") or _DESIGN_NM
        steeper = 0.0 if hidden.ideal else hidden.generator("birefringence").uniform(0.03, 0.15)
        self.dispersion = 1 + steeper
        self.loss_variation = hidden.normal("loss_variation", "1", 0.004)
        self.loss_axis = hidden.direction("loss axis")

    def reset(self) -> None:
        self.polarizer_deg = Travel(self.clock, 0.0)
        self.plates_deg = [Travel(self.clock, 0.0) for _ in self.retardances_deg]
        self.scanning = False

    def turn(self, element: Travel, angle_deg: float) -> None:
        element.go(angle_deg, 0.2)

    def is_busy(self) -> bool:
        return any(element.moving for element in (self.polarizer_deg, *self.plates_deg))

    def transmit(self, light: Light) -> Light:
        stokes, passed = light.stokes, 1.0
        if self.has_polarizer:
            stokes = linear(self.polarizer_deg.value)
            passed = _LEAKAGE + (1 + dot(light.stokes, stokes)) / 2
        scale = 1 + self.retardance_error
        scale += self.dispersion * (self.design_nm / light.wavelength_nm - 1)
        turned_deg = self.scanning * _SCAN_DEG_PER_S * (self.clock.now() - self.bench.started)
        for plate, retardance_deg in zip(self.plates_deg, self.retardances_deg, strict=True):
            stokes = rotated(stokes, linear(plate.value + turned_deg), retardance_deg * scale)
            turned_deg *= 1.7  # each at its own rate
        passed *= 1 + self.loss_variation * dot(stokes, self.loss_axis)
        return replace(light, stokes=stokes).times(passed).less(self.insertion_loss_db)


PART = Controller
