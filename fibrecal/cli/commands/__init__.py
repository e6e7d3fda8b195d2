"""One module per command or family of commands, each with a list `COMMANDS`.

They import what they need inside the function, so that `--help` and `status` start at once.
"""
