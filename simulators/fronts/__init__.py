"""How a PC reaches simulated instruments: loopback ports, and a GPIB bus behind an adapter."""
