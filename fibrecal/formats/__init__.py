"""Text, TOML and tables, as users save them."""
