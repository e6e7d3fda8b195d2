"""Sets up .venv and runs fibrecal in it. Needs only Python 3.11 or later.

python bootstrap.py demo    run the demo; any other fibrecal command works too
python bootstrap.py test    run the tests; further arguments go to pytest
python bootstrap.py lint    run ruff, mypy and import-linter
python bootstrap.py docs    build the manual in site/, and fail on a broken link
"""

import hashlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin")
PYTHON = SCRIPTS / ("python.exe" if sys.platform == "win32" else "python")


def install(extra: str) -> None:
    """Installs once, and again whenever the dependencies change."""
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp, digest = ENVIRONMENT / f"installed-{extra}", hashlib.sha256(pins).hexdigest()
    if stamp.exists() and stamp.read_text(encoding="ascii") == digest:
        return
    print("Installing into .venv; this takes a minute or two the first time.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    call([*pip, "-c", "constraints.txt", "-e", f".[{extra}]"], ROOT)
    stamp.write_text(digest, encoding="ascii")


def call(command: list[str | Path], folder: Path | None = None) -> None:
    with subprocess.Popen(command, cwd=folder) as child:
        while child.returncode is None:
            try:
                child.wait()
            except KeyboardInterrupt:
                continue  # the child has it too, and needs time to make the bench safe
    if child.returncode:
        sys.exit(child.returncode)


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fibrecal needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    if arguments[0] == "test":
        install("test")
        call([PYTHON, "-m", "pytest", "-n", "auto", "-m", "not slow", *arguments[1:]], ROOT)
    elif arguments[0] == "lint":
        install("lint,test")
        for tool, *rest in (
            ["ruff", "check"],
            ["ruff", "format", "--check"],
            ["mypy"],
            ["mypy", "--platform", "win32", "--cache-dir", ".mypy_cache/win32"],
            ["lint-imports"],
        ):
            call([SCRIPTS / tool, *rest], ROOT)
    elif arguments[0] == "docs":
        install("docs")
        strictly = ["--quiet", "--fail-on-warning", "--fresh-env", "--doctree-dir", "build/docs"]
        call([PYTHON, "-m", "sphinx", *strictly, "docs", "site"], ROOT)
        print(f"Open {ROOT / 'site' / 'index.html'} in a browser.")
    else:
        install("images")
        call([PYTHON, "-m", "fibrecal", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
