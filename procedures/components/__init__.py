"""What light passes through: attenuators and passive components."""
