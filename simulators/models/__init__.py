"""The wire protocols: one module per model, written from its manual and not its driver."""
