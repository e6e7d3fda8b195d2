"""Ways of measuring and evaluating that several procedures share."""
