"""The commands of Keysight's lightwave family: one module for each kind of instrument."""
