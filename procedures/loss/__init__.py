"""Loss measurements with a source and a power meter."""
