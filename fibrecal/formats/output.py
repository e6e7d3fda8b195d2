"""Writes files, with one refusal for whatever prevents that."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fibrecal.errors import Refused


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Close any program that has it open, and check the folder's permissions."
        if isinstance(error, FileExistsError):
            advice = "Choose another name."
        raise Refused(f"{path} cannot be written: {error.strerror or error}. {advice}") from error


def write_whole(path: Path, data: bytes) -> Path:
    """Leaves the old file or the new one, never part of one."""
    draft = path.with_name(path.name + ".draft")
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()
    return path
