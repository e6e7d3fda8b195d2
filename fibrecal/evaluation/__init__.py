"""Turns a plan's readings into results, for a new run or a stored one."""
