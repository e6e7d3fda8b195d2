"""What a bench can measure about itself."""
