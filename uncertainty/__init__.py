"""Quantities and decibels, budgets, Monte Carlo, rounding and decision rules. No I/O."""
