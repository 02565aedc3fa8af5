"""Opens the SQLite file, without ever harming one that is not ours."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from weakref import finalize

from station_model.errors import InputError
from supervisor.historian.migration import migrate
from supervisor.historian.schema import APPLICATION_ID, VERSION

FILE_NAME = "loadshare.sqlite"
_OLDEST_SQLITE = (3, 16)  # the first that can select from a pragma


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged or is not a database ({cause}). It was left as it is. "
        "Restore it from a backup, move it away, or choose another data directory."
    )


def explain(path: Path, error: sqlite3.Error | OSError) -> InputError:
    if isinstance(error, sqlite3.OperationalError | OSError):
        return InputError(
            f"Cannot use {path}: {error}. Check that the disk has room and that this user may use the "
            "directory, or choose another data directory."
        )
    return damaged(path, error)


def _version(db: sqlite3.Connection, path: Path) -> int:
    """Of our own file, and 0 for an empty one. Anything else is refused."""
    owner, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (owner or version or tables):
        return 0
    if owner != APPLICATION_ID:
        raise InputError(
            f"{path} is another program's database. It was left as it is. Choose another data directory."
        )
    if version > VERSION:
        raise InputError(
            f"{path} was written by a newer loadshare (records version {version}; this one reads {VERSION}). "
            "It was left as it is. Upgrade loadshare, or choose another data directory."
        )
    return version


def _connect(uri: str, timeout: float = 5.0) -> sqlite3.Connection:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"The records need SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, and this Python has "
            f"{sqlite3.sqlite_version}. Upgrade it, or use the container image."
        )
    db = sqlite3.connect(uri, timeout, uri=True, isolation_level=None, check_same_thread=False)
    db.text_factory = lambda text: text.decode(errors="replace")  # a damaged sentence can still be read
    return db


def _read_only(path: Path) -> tuple[sqlite3.Connection, str]:
    """With the address by which it opened."""
    uri = f"{path.resolve().as_uri()}?mode=ro"
    db = _connect(uri)
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        db.close()
        # An archive on a read-only disk has no room for the shared index, and no writer either.
        archive = error.sqlite_errorname in ("SQLITE_CANTOPEN", "SQLITE_READONLY_DIRECTORY")
        if not archive or Path(f"{path}-wal").exists():
            raise
        uri += "&immutable=1"
        db = _connect(uri)
    return db, uri


class Reader:
    """Reads a file of any version as one of the current version, and leaves it as it is."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._front: str | None = None  # the address of the tables that an old file lacks

    @contextmanager
    def snapshot(self) -> Iterator[sqlite3.Connection]:
        """One consistent view. It never blocks the writer, but the log grows while it is open: be brief."""
        try:
            with ExitStack() as stack:
                db, uri = _read_only(self._path)
                stack.enter_context(closing(db)).execute("BEGIN")
                if not (version := _version(db, self._path)):
                    raise InputError(f"{self._path} holds no records yet. Give the data directory of a run.")
                if version < VERSION:
                    self._front = self._front or self._migrated(uri, version)
                    db = stack.enter_context(closing(_in_front(self._front, uri)))
                yield db
        except sqlite3.Error as error:
            raise explain(self._path, error) from error

    def _migrated(self, old: str, version: int) -> str:
        folder = TemporaryDirectory(prefix="loadshare-")
        finalize(self, folder.cleanup)
        front = (Path(folder.name) / FILE_NAME).as_uri()
        with closing(_in_front(front, old)) as db, db:
            db.execute("CREATE TABLE runs AS SELECT * FROM old.runs")
            migrate(db, version)
        return front


def _in_front(front: str, old: str) -> sqlite3.Connection:
    """SQLite looks for a table in the first file, and then in the second."""
    db = _connect(front)
    db.execute("ATTACH ? AS old", (old,))
    db.execute("BEGIN")
    return db


def _lock(folder: Path) -> sqlite3.Connection:
    # SQLite's own file lock works on every platform and dies with the process.
    lock = _connect((folder / "loadshare.lock").resolve().as_uri(), timeout=0)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorname != "SQLITE_BUSY":
            raise
        raise InputError(
            f"Another supervisor is recording to {folder}. Stop it first. Each needs its own --data-dir."
        ) from error
    return lock


def _inspect(path: Path) -> int:
    with closing(_read_only(path)[0]) as db:
        if version := _version(db, path):
            (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise damaged(path, " ".join(verdict.split()))
    return version


@contextmanager
def open_for_writing(path: Path) -> Iterator[sqlite3.Connection]:
    """The file is made, or brought to the current version, in one transaction."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(closing(_lock(path.parent)))
            version = _inspect(path) if path.exists() else 0
            db = stack.enter_context(closing(_connect(path.resolve().as_uri())))
            if not version:
                # With no rollback journal, a kill at this moment leaves nothing that a reader trips over.
                db.executescript("PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = FULL;")
            db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY;"
                "PRAGMA journal_size_limit = 4194304;"
            )
            if version < VERSION:
                with transaction(db):
                    migrate(db, version)
        except (sqlite3.Error, OSError) as error:
            raise explain(path, error) from error
        yield db


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield
