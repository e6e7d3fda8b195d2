"""Links, one protocol per kind of instrument, one module per model, and saved traces."""
