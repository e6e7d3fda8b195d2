"""Sources, and the wavelength meters that measure them."""
