"""Checks stated uncertainties against the simulated bench's hidden truth."""
