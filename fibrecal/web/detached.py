"""Starts a runner or a page server as a process that outlives the one that asked for it.

The new process reads its order as JSON on standard input, and gives one line in reply.
"""

import json
import threading
from pathlib import Path
from typing import Any

from fibrecal.errors import Refused, refusing
from sequencer.detaching import start_detached


def start_run(within: Path, **arguments: Any) -> Path:
    """Returns the new run's folder, once the instruments have answered."""
    return within / _order("run", arguments, within)


def resume_run(folder: Path, speed: float | None) -> None:
    _order("resume", {"folder": str(folder), "speed": speed}, folder.parent)


def open_page(folder: Path, port: int) -> str:
    """Serves one run and shows it in the browser. Returns its address."""
    return _order("page", {"folder": str(folder.resolve()), "port": port}, Path.home())


def _order(task: str, arguments: dict[str, Any], within: Path) -> str:
    with refusing(OSError, where=f"The {task} process cannot be started"):
        process = start_detached("fibrecal.web.worker", [task], within)
        threading.Thread(target=process.wait, name="reaper", daemon=True).start()
        assert process.stdin and process.stdout
        with process.stdin:
            process.stdin.write(json.dumps(arguments).encode())
        with process.stdout:
            line = process.stdout.readline()
    if not line:
        raise Refused(f"The {task} process ended at once. Try it in a terminal to see why.")
    reply = json.loads(line)
    if "refused" in reply:
        raise Refused(reply["refused"])
    return str(reply["ready"])
