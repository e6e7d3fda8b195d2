"""Reads what users write and save."""
