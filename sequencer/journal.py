"""The append-only, hash-chained record of one run, in SQLite."""

import json
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sequencer.errors import DiskFull, JournalError

FORMAT = 1
FILE_NAME = "journal.sqlite"
RUN_AGAIN = "Run its plan again."

_PAGE_BYTES = 4096  # the first page holds no entries

_SCHEMA = f"""
BEGIN;
CREATE TABLE entries (
    seq INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
    digest TEXT NOT NULL, data TEXT NOT NULL, content BLOB);
CREATE TRIGGER never_changed BEFORE UPDATE ON entries
    BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
CREATE TRIGGER never_deleted BEFORE DELETE ON entries
    BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_COLUMNS = "seq, time, kind, name, digest, data"
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


@dataclass(frozen=True)
class Entry:
    seq: int
    time: float
    kind: str
    name: str
    digest: str
    data: Any


def chain(
    previous: str, time: float, kind: str, name: str, data: str, content: bytes | None
) -> str:
    """The digest of an entry, which covers every entry before it."""
    import hashlib  # slow to load, and a look at a run has no use for it

    digest = hashlib.sha256(f"{previous}\n{time!r}\n{kind}\n{name}\n{data}\n".encode())
    if content:
        digest.update(content)
    return digest.hexdigest()


class Journal:
    """Open with `create`, `reopen` or `read`. Every `append` is on disk when it returns."""

    def __init__(self, folder: Path, mode: str) -> None:
        self.folder = folder
        self._path = folder / FILE_NAME
        self._writing = mode != "ro"
        self._lock = threading.RLock()
        if mode != "rwc" and not self._path.is_file():
            raise JournalError(f"{folder} is not a run folder: it has no {FILE_NAME}.")
        try:
            self._db = _connect(self._path, mode)
            try:
                self._start(mode)
            except BaseException:
                self._db.close()
                raise
        except sqlite3.Error as error:
            raise self._explained(error, " cannot be opened") from error

    def _start(self, mode: str) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise JournalError(f"{self._path} has format {version}; upgrade fibrecal to open it.")
        if self._writing:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA cache_size = 32")  # pages; appending needs only the last few
        if mode == "rwc":
            self._db.executescript(_SCHEMA)
        elif not version and not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise JournalError(f"{self.folder} was cut off before its first step. {RUN_AGAIN}")
        self._digest = self._last_digest()

    @classmethod
    def create(cls, folder: Path) -> Self:
        return cls(folder, "rwc")

    @classmethod
    def reopen(cls, folder: Path) -> Self:
        return cls(folder, "rw")

    @classmethod
    def read(cls, folder: Path) -> Self:
        return cls(folder, "ro")

    def append(
        self, time: float, kind: str, name: str, data: Any = None, content: bytes | None = None
    ) -> None:
        text = _encode(data)
        with self._lock:
            digest = chain(self._digest, float(time), kind, name, text, content)
            self._execute(
                "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                (time, kind, name, digest, text, content),
            )
            self._digest = digest

    def stop_syncing(self) -> None:
        """For a run that is thrown away: its entries need not outlast a power cut."""
        self._execute("PRAGMA synchronous = OFF")

    @contextmanager
    def together(self) -> Iterator[None]:
        """Commits the entries appended inside as one."""
        with self._lock:
            self._execute("BEGIN IMMEDIATE")
            try:
                yield
                self._execute("COMMIT")
            except BaseException:
                self._db.rollback()
                self._digest = self._last_digest()
                raise

    def entries(self, kind: str, name: str | None = None, after: int = 0) -> Iterator[Entry]:
        rows = self._execute(
            f"SELECT {_COLUMNS} FROM entries WHERE seq > ?3 AND kind = ?1"
            " AND (?2 IS NULL OR name = ?2) ORDER BY seq",
            (kind, name, after),
        )
        return (_entry(row) for row in rows)

    def last(self, kind: str | None = None, name: str | None = None) -> Entry | None:
        row = self._execute(
            f"SELECT {_COLUMNS} FROM entries WHERE (?1 IS NULL OR kind = ?1)"
            " AND (?2 IS NULL OR name = ?2) ORDER BY seq DESC LIMIT 1",
            (kind, name),
        ).fetchone()
        return _entry(row) if row else None

    def describe(self, seq: int) -> tuple[str, str]:
        """An entry's kind and name, whatever state its data are in."""
        query = "SELECT kind, name FROM entries WHERE seq = ?"
        kind, name = self._execute(query, (seq,)).fetchone()
        return kind, name

    def counts(self, kind: str) -> dict[str, int]:
        """How many entries of `kind` each name has."""
        query = "SELECT name, count(*) FROM entries WHERE kind = ? GROUP BY name"
        return dict(self._execute(query, (kind,)))

    def lasts(self, kind: str) -> dict[str, int]:
        """The number of each name's last entry of `kind`."""
        query = "SELECT name, max(seq) FROM entries WHERE kind = ? GROUP BY name"
        return dict(self._execute(query, (kind,)))

    def everything(self) -> Iterator[Entry]:
        return map(_entry, self._execute(f"SELECT {_COLUMNS} FROM entries ORDER BY seq"))

    def content(self, entry: Entry) -> bytes:
        query = "SELECT CAST(content AS BLOB) FROM entries WHERE seq = ?"
        return bytes(self._execute(query, (entry.seq,)).fetchone()[0] or b"")

    def first_broken(self) -> int | None:
        """The number of the first entry whose digest does not follow from those before it."""
        previous = ""
        for seq, time, kind, name, digest, data, content in self._execute(
            f"SELECT {_COLUMNS}, CAST(content AS BLOB) FROM entries ORDER BY seq"
        ):
            if chain(previous, time, kind, name, data, content) != digest:
                return int(seq)
            previous = digest
        return None

    def stop_growing(self) -> None:
        """Makes SQLite find the disk full, to rehearse that. It lasts until the journal closes."""
        with self._lock:
            self._execute("PRAGMA max_page_count = 1")

    def close(self) -> None:
        """Leaves one self-contained file, unless a reader holds on to it for seconds."""
        if self._writing:
            with suppress(sqlite3.Error):
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _last_digest(self) -> str:
        last = self.last()
        return last.digest if last else ""

    def _execute(self, statement: str, values: tuple[Any, ...] = ()) -> sqlite3.Cursor:
        try:
            return self._db.execute(statement, values)
        except sqlite3.Error as error:
            raise self._explained(error) from error

    def _explained(self, error: sqlite3.Error, what: str = "") -> JournalError:
        """SQLite calls it an I/O error when there is no room for its index of the log."""
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        is_full = code == sqlite3.SQLITE_FULL
        with suppress(OSError):
            is_full |= code == sqlite3.SQLITE_IOERR and shutil.disk_usage(self.folder).free < 2**20
        if is_full:
            return DiskFull(f"{self._path}{what}: database or disk is full. Free some space.")
        return JournalError(f"{self._path}{what}: {error}.")


def is_blank(folder: Path) -> bool:
    """Whether the journal is absent, or was cut off before its first commit. Damage is neither."""
    if not (path := folder / FILE_NAME).exists():
        return True
    try:
        with closing(_connect(path, "ro")) as db:
            has_tables = db.execute("SELECT 1 FROM sqlite_master").fetchone()
            return not (has_tables and db.execute("SELECT 1 FROM entries").fetchone())
    except sqlite3.Error:
        return path.stat().st_size <= _PAGE_BYTES and not Path(f"{path}-wal").exists()


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    # SQLite takes no host in a URI, so a network share goes in as a path with two slashes.
    location = path.resolve().as_uri().removeprefix("file://")
    uri = f"file://{location}" if location.startswith("/") else f"file:////{location}"
    return sqlite3.connect(
        f"{uri}?mode={mode}", uri=True, isolation_level=None, check_same_thread=False
    )


def _entry(row: tuple[Any, ...]) -> Entry:
    seq, time, kind, name, digest, data = row
    return Entry(seq, time, kind, name, digest, json.loads(data))
