"""One content model, and the forms that it is written in."""
