"""An interferometric wavelength meter."""

from simulators.part import Part

AIR_INDEX = 1.000268  # dry air at 20 °C, near 1550 nm


class Wavemeter(Part):
    range_nm = (1270.0, 1650.0)
    range_dbm = (-40.0, 10.0)

    def draw_errors(self) -> None:
        certificate = self.declared.get("certificate") or {}
        k = certificate.get("k", 2)
        relative_sd = certificate.get("expanded", 3e-6) / k
        self.scale_error = self.hidden.normal("scale_error", "1", relative_sd)
        self.scale_error += self.aged(1e-7) if certificate else 0.0
        self.offset_nm = self.hidden.normal("offset", "nm", certificate.get("expanded_nm", 0) / k)

    def reset(self) -> None:
        self.in_air = True  # as its last user left it

    def measure(self) -> tuple[float, float] | None:
        """Wavelength in nm and level in dBm, after one scan. None if it finds no line."""
        light = self.bench.light_at(self.name)
        self.clock.sleep(0.25)
        if not (
            self.range_dbm[0] <= light.dbm <= self.range_dbm[1]
            and self.range_nm[0] <= light.wavelength_nm <= self.range_nm[1]
        ):
            return None
        wavelength_nm = light.wavelength_nm * (1 + self.scale_error) + self.offset_nm
        wavelength_nm += self.jitter(5e-5)
        return wavelength_nm / (AIR_INDEX if self.in_air else 1), light.dbm + self.jitter(0.05)


PART = Wavemeter
