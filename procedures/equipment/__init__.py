"""What stands on the bench, and what is known of it."""
