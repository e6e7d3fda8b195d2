"""One device's results across its calibrations."""
