"""Calibration of optical power meters, and of what they need: a steady, known source."""
