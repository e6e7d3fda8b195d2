"""Saved OSA traces: reading and analysing them, and applying a calibration to them."""
