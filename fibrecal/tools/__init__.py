"""What stands apart from a run."""
