"""Bench and plan files, and the earlier runs that they name."""
