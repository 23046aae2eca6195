"""Named series of values in a SQLite file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from gridproof.core.errors import InputError
from gridproof.standards.mv.days import Floats, Span

FORMAT, _APPLICATION, _PATIENCE = 1, 0x67704856, 60
_ALWAYS = Span(-np.inf, np.inf)
_SCHEMA = (
    "CREATE TABLE points (series TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, value REAL NOT NULL,"
    " PRIMARY KEY (series, end)) WITHOUT ROWID",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)


class Historian:
    """An instant ends when it starts."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is stored, or none. Another writer waits."""
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:
            yield

    def put(self, series: str, start: Floats, end: Floats, values: Floats) -> None:
        """Each takes the place of what it overlaps. NaN is left out."""
        rows = [(series, *each) for each in np.column_stack([start, end, values])[np.isfinite(values)].tolist()]
        if rows:
            starts, ends = (np.array([each[at] for each in rows]) for at in (1, 2))
            old = self.get(series, Span(starts.min(), ends.max()))
            following = np.append(starts, np.inf)[np.searchsorted(ends, old[0], "right")]
            replaced = [(series, each) for each in old[1][following < old[1]].tolist()]
            self._connection.executemany("DELETE FROM points WHERE series = ? AND end = ?", replaced)
        self._connection.executemany("INSERT OR REPLACE INTO points VALUES (?, ?, ?, ?)", rows)

    def get(self, series: str, span: Span = _ALWAYS) -> tuple[Floats, Floats, Floats]:
        """The starts, the ends and the values, in order, of what overlaps the span."""
        query = "SELECT start, end, value FROM points WHERE series = ? AND end > ? AND start < ? ORDER BY end"
        rows = self._connection.execute(query, (series, *span))
        start, end, values = np.array(rows.fetchall(), dtype=float).reshape(-1, 3).T.copy()
        return start, end, values

    def remove(self, series: str, span: Span) -> None:
        self._connection.execute("DELETE FROM points WHERE series = ? AND end >= ? AND end < ?", (series, *span))

    def names(self, folder: str) -> list[str]:
        query = "SELECT DISTINCT series FROM points WHERE series > ?1 || '/' AND series < ?1 || '0' ORDER BY series"
        return [name for (name,) in self._connection.execute(query, (folder,))]

    def clear(self, folder: str) -> None:
        self._connection.execute("DELETE FROM points WHERE series > ?1 || '/' AND series < ?1 || '0'", (folder,))


@contextmanager
def open_historian(path: Path) -> Iterator[Historian]:
    """It is made if it is not there."""
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE, isolation_level=None)) as connection:
            with (historian := Historian(connection)).transaction():
                if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    for each in _SCHEMA:
                        connection.execute(each)
                if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                    raise InputError.at(str(path), "is a database of something else than gridproof's historian")
                if (found := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                    raise InputError.at(
                        str(path), f"has format {found}, from a later gridproof; this one reads {FORMAT}"
                    )
            yield historian
    except sqlite3.Error as error:
        raise InputError.at(str(path), f"cannot be used as a historian: {error}") from error
