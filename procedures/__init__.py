"""One module per procedure: its settings, its steps and its evaluation."""
