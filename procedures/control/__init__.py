"""Brings the bench to the state that a step needs."""
