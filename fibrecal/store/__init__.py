"""A run folder, and what was issued from it."""
