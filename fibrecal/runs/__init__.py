"""Starts, resumes, evaluates and opens runs."""
