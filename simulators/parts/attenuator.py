"""A filter-wheel attenuator with a shutter."""

from simulators.light import DARK, Light
from simulators.part import Part, Travel

_FILTER_SLOPE_PER_NM = -3e-4  # what its wavelength setting corrects for


class Attenuator(Part):
    def draw_errors(self) -> None:
        self.insertion_loss_db = self.insertion_db(1.2, 0.15)
        self.loss_db_per_nm = 6e-4 * self.hidden.score("loss slope")
        self.scale_error = self.hidden.normal("scale_error", "1", 0.002)

    def reset(self) -> None:
        self.attenuation_db = Travel(self.clock, 0.0)
        self.wavelength_nm = Travel(self.clock, 1310.0)
        self.shutter = Travel(self.clock, 0.0)  # the share of light that it passes
        self.offset_db = 0.0  # some models add this to what they display
        self.table_db = 0.0  # and this, from a table of offsets by wavelength
        self.keeps_filter = False  # a new wavelength then changes the display instead

    @property
    def is_open(self) -> bool:
        return self.shutter.target > 0

    def attenuate(self, attenuation_db: float) -> None:
        self.attenuation_db.go(attenuation_db, 0.1, per_second=40)

    def tune(self, wavelength_nm: float) -> None:
        if self.keeps_filter:
            change = _FILTER_SLOPE_PER_NM * (wavelength_nm - self.wavelength_nm.target)
            self.attenuation_db.go(round(self.attenuation_db.target * (1 + change), 3), 0.0)
        self.wavelength_nm.go(wavelength_nm, 0.1)

    def open(self, is_open: bool) -> None:
        self.shutter.go(float(is_open), 0.02)

    def is_busy(self) -> bool:
        return self.attenuation_db.moving or self.wavelength_nm.moving or self.shutter.moving

    def transmit(self, light: Light) -> Light:
        if not self.shutter.value:
            return DARK
        mistuned = _FILTER_SLOPE_PER_NM * (light.wavelength_nm - self.wavelength_nm.value)
        filter_db = self.attenuation_db.value * (1 + self.scale_error + mistuned)
        tilt_db = self.loss_db_per_nm * (light.wavelength_nm - 1550)
        return light.less(self.insertion_loss_db + tilt_db + filter_db).times(self.shutter.value)


PART = Attenuator
