"""Runs, resumes and rehearses a plan, and evaluates typed tables."""
