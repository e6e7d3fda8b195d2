"""This PC and its instruments, real or simulated."""
