"""Chambers and ambient loggers."""
