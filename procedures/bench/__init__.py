"""The bench as procedures see it: what is declared, and how a state is reached."""
