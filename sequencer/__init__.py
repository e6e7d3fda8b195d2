"""Runs steps: journal, resume, clock, operator and safe state. Knows no optics and no model."""
