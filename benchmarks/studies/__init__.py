"""What the coverage study covers besides the packaged examples."""
