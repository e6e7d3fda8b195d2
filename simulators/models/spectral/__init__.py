"""Spectrum analyzers and wavelength meters."""
