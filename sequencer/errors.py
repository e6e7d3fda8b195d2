"""Why a run ends early."""


class Stopped(Exception):
    """The run ended before its last step and can be resumed."""


class JournalError(Exception):
    """A journal cannot be created, opened or written."""
