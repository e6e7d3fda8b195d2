"""What can go wrong with an instrument. Each message begins with the instrument's name."""

from typing import ClassVar


class InstrumentError(Exception):
    transient: ClassVar[bool] = True  # reconnecting and taking the step again may help

    def is_about(self, instrument: str) -> bool:
        return str(self).startswith(tuple(instrument + each for each in ":, "))


class LinkError(InstrumentError):
    """The link is down or out of step. No reply can be trusted until it is reopened."""


class NoReply(LinkError):
    pass


class WrongInstrument(InstrumentError):
    transient = False


class Unrecognised(WrongInstrument):
    """It gave no identity at all, as the right instrument does on a bad line."""


class MissingBackend(InstrumentError):
    """The library or system driver that an address needs is not installed."""

    transient = False


class CommandRefused(InstrumentError):
    """The instrument reported an error of its own."""


class SettingNotTaken(InstrumentError):
    """A setting read back as something else, or never settled."""


class DoubtfulReading(InstrumentError):
    """Over-range, a sentinel, or a reply of the wrong shape."""


class OutOfRange(InstrumentError):
    """A value that the instrument cannot take. Nothing was sent."""

    transient = False


class NeedsAttention(InstrumentError):
    """An interlock, lock or alarm, which only a person may clear."""

    transient = False
