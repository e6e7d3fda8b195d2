"""One module per model, named after it with underscores."""
