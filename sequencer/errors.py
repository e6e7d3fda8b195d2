"""Why a run ends early."""


class Stopped(Exception):
    """The run ended before its last step and can be resumed."""


class Interrupted(Stopped):
    """Somebody asked the run to stop."""


class Steered(Exception):
    """The operator wants something else than the step that is under way."""


class JournalError(Exception):
    """A journal cannot be created, opened or written."""


class DiskFull(JournalError):
    """There is no room for the journal to grow."""


class Lapse(Exception):
    """Nobody watched the bench for a while, so nothing that was under way can be trusted."""
