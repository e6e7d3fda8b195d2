"""Any GUM budget, from a file or a mapping: its keys, its evaluation and its presentation."""
