"""Starts a process that outlives this one and its terminal."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any


def start_detached(
    module: str, arguments: Sequence[str], cwd: Path | None = None
) -> "subprocess.Popen[bytes]":
    """Runs `module`, with unbuffered pipes for its standard input and output."""
    # -P: a folder called `drivers` where the user stands must not hide the package.
    command = [sys.executable, "-P", "-m", module, *arguments]
    entries = list(sys.path)
    if len(sys.modules["sequencer"].__path__) > 1:  # a laboratory's folder has its name
        entries.insert(0, str(Path(__file__).resolve().parents[1]))
    search_path = (str(Path(entry).absolute()) for entry in entries if entry)
    options: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
        "bufsize": 0,
        "cwd": cwd,
        "env": {**os.environ, "PYTHONPATH": os.pathsep.join(search_path)},
    }
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        with suppress(PermissionError):  # not every job lets its processes go
            free = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=free, **options)
        return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)
