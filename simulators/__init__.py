"""A physical bench, and instruments that speak the real wire protocols over loopback."""
