"""The physics: one module per kind of instrument or fixture, each with a `PART`."""
