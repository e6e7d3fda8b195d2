"""First contact with real instruments: each driver operation once, with a transcript of it."""
