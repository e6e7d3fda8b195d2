"""Sources, attenuators, switches, polarization controllers and power meters."""
