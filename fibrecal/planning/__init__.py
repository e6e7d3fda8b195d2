"""Turns a plan and a bench into checked steps."""
