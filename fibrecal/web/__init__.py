"""The bench page. It reads journals and writes requests; it never talks to an instrument."""
