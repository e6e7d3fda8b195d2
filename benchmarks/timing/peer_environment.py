"""The environment that holds the peers, apart from fibrecal's own."""

import subprocess
import sys
import venv
from functools import cache
from pathlib import Path

PEERS = Path(__file__).resolve().parents[1] / "peers"


@cache
def peer_python() -> Path:
    folder = Path(sys.prefix) / "peers"
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "-r", PEERS / "requirements.txt"]
    subprocess.run(install, check=True, capture_output=True)
    return python
