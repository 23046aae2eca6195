"""All that the gateway must not forget, in one SQLite file. A commit is on the disk when it returns."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter

from gridproof.core.errors import GridproofError, InputError, UsageError
from gridproof.core.trace import Trace
from gridproof.gateway.model import Cargo

T = TypeVar("T")
FORMAT, _APPLICATION, _PATIENCE, _TRACES = 1, 0x67704757, 5, 1000
_SCHEMA = f"""
CREATE TABLE queue (number INTEGER PRIMARY KEY AUTOINCREMENT, face TEXT, cargo TEXT, key TEXT, id TEXT, body BLOB,
  stored REAL, expires REAL, tries INTEGER DEFAULT 0, trouble TEXT DEFAULT '', is_dead INTEGER DEFAULT 0);
CREATE INDEX lanes ON queue (face, cargo, is_dead, key);
CREATE INDEX lines ON queue (face, cargo, is_dead);
CREATE TABLE seen (id TEXT PRIMARY KEY, time REAL) WITHOUT ROWID;
CREATE TABLE state (owner TEXT, key TEXT, body BLOB, until REAL, PRIMARY KEY (owner, key)) WITHOUT ROWID;
CREATE TABLE answers (event TEXT, face TEXT, device TEXT, status TEXT, is_out INTEGER,
  PRIMARY KEY (event, face, device)) WITHOUT ROWID;
CREATE TABLE traces (number INTEGER PRIMARY KEY, time REAL, body BLOB);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT}"""
_PARCEL = "SELECT number, face, cargo, key, id, body, stored, expires, tries, trouble FROM queue"
FOR_EVER, _SPARE_PAGES = float("inf"), 32


class Full(GridproofError):
    """Nothing was stored, so nothing may be acknowledged. The sender is to try again."""


@cache
def _adapter(kind: type[T]) -> TypeAdapter[T]:
    return TypeAdapter(kind)


def packed(value: object) -> bytes:
    return _adapter(type(value)).dump_json(value)  # type: ignore[arg-type]


def unpacked(kind: type[T], body: bytes) -> T:
    value: T = _adapter(kind).validate_json(body)  # type: ignore[arg-type]
    return value


class Parcel(NamedTuple):
    """One message on its way to one face."""

    number: int
    face: str
    cargo: str
    key: str
    """Of what it is a version or a part of."""
    id: str
    body: bytes
    stored: float
    expires: float
    tries: int
    trouble: str


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._run, self._many, self._connection = connection.execute, connection.executemany, connection
        self._at_most: dict[str, int] = {}
        """How many of each cargo there can be in the queue. Counting them takes long."""
        self.trouble = ""

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is stored, or none. It must not span an await."""
        if self._connection.in_transaction:
            yield
            return
        try:
            self._run("BEGIN IMMEDIATE")
            before = self._connection.total_changes
            with self._connection:
                yield
        except sqlite3.DatabaseError as error:
            self.trouble = f"the store cannot be written: {error}"
            raise Full(self.trouble) from error
        self.trouble = self.trouble if before == self._connection.total_changes else ""

    def is_nearly_full(self) -> bool:
        """The rest of its megabytes is for cancellations, and for what delivery stores."""
        pages, free, most = (
            self._run(f"PRAGMA {each}_count").fetchone()[0] for each in ("page", "freelist", "max_page")
        )
        return bool(pages - free > most - max(most // 10, _SPARE_PAGES))

    def drop(self, face: str, cargo: Cargo, key: str, ids: Iterable[str]) -> None:
        self._many(
            "DELETE FROM queue WHERE face=? AND cargo=? AND is_dead=0 AND key=? AND id=?",
            [(face, cargo, key, e) for e in ids],
        )

    def has_room(self, cargo: Cargo, more: int, limit: int) -> bool:
        """A message that alone is beyond the limit gets into an empty queue."""
        if self._at_most.get(cargo, limit) + more > limit:
            self._at_most[cargo] = self._run("SELECT count(*) FROM queue WHERE cargo = ?", (cargo,)).fetchone()[0]
        return not self._at_most.get(cargo) or self._at_most[cargo] + more <= limit

    def enqueue(self, face: str, cargo: Cargo, key: str, id: str, body: object, now: float, expires: float) -> None:
        row = face, cargo, key, id, packed(body), now, expires
        self._run("INSERT INTO queue (face, cargo, key, id, body, stored, expires) VALUES (?,?,?,?,?,?,?)", row)
        if cargo in self._at_most:
            self._at_most[cargo] += 1

    def waiting(self, face: str, cargo: Cargo, most: int, key: str | None = None) -> list[Parcel]:
        lane, given = ("", ()) if key is None else ("AND key = ?", (key,))
        query = f"{_PARCEL} WHERE face = ? AND cargo = ? AND is_dead = 0 {lane} ORDER BY number LIMIT ?"
        return list(map(Parcel._make, self._run(query, (face, cargo, *given, most))))

    def newest(self, face: str, cargo: Cargo, key: str) -> Parcel | None:
        query = f"{_PARCEL} WHERE face = ? AND cargo = ? AND is_dead = 0 AND key = ? ORDER BY number DESC LIMIT 1"
        return next(map(Parcel._make, self._run(query, (face, cargo, key))), None)

    def oldest(self, face: str, cargo: Cargo) -> dict[str, float]:
        """When the first that waits under each key was stored."""
        firsts = "SELECT min(number) FROM queue WHERE face = ? AND cargo = ? AND is_dead = 0 GROUP BY key"
        return dict(self._run(f"SELECT key, stored FROM queue WHERE number IN ({firsts})", (face, cargo)))

    def done(self, parcels: Sequence[Parcel]) -> None:
        """A dead letter with an earlier version of an event goes too, or its replay would be out of order."""
        earlier = [(each.face, each.cargo, each.key, each.number) for each in parcels if each.cargo == Cargo.EVENT]
        with self.transaction():
            self._many("DELETE FROM queue WHERE number = ?", [each[:1] for each in parcels])
            self._many("DELETE FROM queue WHERE face=? AND cargo=? AND is_dead=1 AND key=? AND number<?", earlier)

    def failed(self, parcels: Iterable[Parcel], why: str, *, is_dead: bool = False) -> None:
        with self.transaction():
            rows = [(why, is_dead, each.number) for each in parcels]
            self._many("UPDATE queue SET tries = tries + 1, trouble = ?, is_dead = ? WHERE number = ?", rows)

    def dead(self, most: int = -1) -> list[Parcel]:
        return list(map(Parcel._make, self._run(f"{_PARCEL} WHERE is_dead = 1 ORDER BY number LIMIT ?", (most,))))

    def revive(self, numbers: Iterable[int], now: float) -> None:
        with self.transaction():
            self._many("UPDATE queue SET is_dead = 0, stored = ? WHERE number = ?", [(now, each) for each in numbers])

    def depths(self) -> dict[tuple[str, str, bool], int]:
        """By face, cargo, and whether they are dead."""
        rows = self._run("SELECT face, cargo, is_dead, count(*) FROM queue GROUP BY 1, 2, 3")
        return {(face, cargo, bool(is_dead)): count for face, cargo, is_dead, count in rows}

    def has_seen(self, id: str) -> bool:
        return bool(self._run("SELECT 1 FROM seen WHERE id = ?", (id,)).fetchone())

    def see(self, id: str, now: float) -> None:
        self._run("INSERT INTO seen VALUES (?, ?)", (id, now))

    def keep(self, owner: str, key: str, value: object, until: float = FOR_EVER) -> None:
        with self.transaction():
            self._run("INSERT OR REPLACE INTO state VALUES (?, ?, ?, ?)", (owner, key, packed(value), until))

    def forget(self, owner: str, key: str) -> None:
        with self.transaction():
            self._run("DELETE FROM state WHERE owner = ? AND key = ?", (owner, key))

    def recall(self, kind: type[T], owner: str, key: str) -> T | None:
        row = self._run("SELECT body FROM state WHERE owner = ? AND key = ?", (owner, key)).fetchone()
        return unpacked(kind, row[0]) if row else None

    def every(self, kind: type[T], owner: str, prefix: str = "", since: float = 0) -> dict[str, T]:
        """Those whose keys begin so, by the rest of the key, and in its order."""
        query = "SELECT key, body FROM state WHERE owner=?1 AND key>=?2 AND key<?2||char(1114111) AND until>=?3"
        return {key[len(prefix) :]: unpacked(kind, body) for key, body in self._run(query, (owner, prefix, since))}

    def before(self, kind: type[T], owner: str, prefix: str, key: str, most: int) -> list[T]:
        """The last of those with that prefix whose keys come before that."""
        query = "SELECT body FROM state WHERE owner = ? AND key >= ? AND key < ? ORDER BY key DESC LIMIT ?"
        return [unpacked(kind, body) for (body,) in self._run(query, (owner, prefix, key, most))][::-1]

    def answer(self, event: str, face: str, device: str, status: str, is_out: bool | None) -> None:
        """None leaves it in or out as it was."""
        query = "INSERT INTO answers VALUES (?1, ?2, ?3, ?4, coalesce(?5, 0))"
        query += " ON CONFLICT DO UPDATE SET status = ?4, is_out = coalesce(?5, is_out)"
        self._run(query, (event, face, device, status, is_out))

    def opted_out(self, event: str, face: str) -> set[str]:
        query = "SELECT device FROM answers WHERE event = ? AND face = ? AND is_out"
        return {device for (device,) in self._run(query, (event, face))}

    def answers(self, event: str) -> Counter[str]:
        return Counter(dict(self._run("SELECT status, count(*) FROM answers WHERE event = ? GROUP BY 1", (event,))))

    def note(self, now: float, trace: Trace) -> None:
        with self.transaction():
            number = self._run("INSERT INTO traces (time, body) VALUES (?, ?)", (now, packed(trace))).lastrowid or 0
            self._run("DELETE FROM traces WHERE number <= ?", (number - _TRACES,))

    def traces(self, most: int) -> list[tuple[float, Trace]]:
        """The newest first."""
        rows = self._run("SELECT time, body FROM traces ORDER BY number DESC LIMIT ?", (most,))
        return [(time, unpacked(Trace, body)) for time, body in rows]

    def prune(self, before: float) -> None:
        with self.transaction():
            self._run("DELETE FROM seen WHERE time < ?", (before,))
            self._run("DELETE FROM state WHERE until < ?", (before,))
            self._run("DELETE FROM answers WHERE event NOT IN (SELECT key FROM state WHERE owner = '')")


def _prepare(connection: sqlite3.Connection, name: str, megabytes: float | None) -> None:
    def pragma(text: str) -> Any:
        return (connection.execute(f"PRAGMA {text}").fetchone() or (None,))[0]

    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        connection.executescript(f"BEGIN IMMEDIATE; {_SCHEMA}; COMMIT")
    if pragma("application_id") != _APPLICATION:
        raise InputError.at(name, "is a database of something else than gridproof's gateway")
    if (found := pragma("user_version")) > FORMAT:
        raise InputError.at(name, f"has format {found}, from a later gridproof; this one reads {FORMAT}")
    pragma("journal_mode = WAL")
    pragma("synchronous = FULL")
    if megabytes:
        pragma(f"max_page_count = {int(megabytes * 2**20 / pragma('page_size'))}")


@contextmanager
def open_store(path: Path | None, megabytes: float | None = None) -> Iterator[Store]:
    """It is made if it is not there. None is in memory."""
    try:
        with closing(sqlite3.connect(path or ":memory:", timeout=_PATIENCE, isolation_level=None)) as connection:
            _prepare(connection, str(path), megabytes)
            yield Store(connection)
    except sqlite3.Error as error:
        raise InputError.at(str(path), f"cannot be used as the gateway's store: {error}") from error


@contextmanager
def sole_user(path: Path) -> Iterator[None]:
    """SQLite's lock works on every system, and ends with the process."""
    try:
        lock = sqlite3.connect(f"{path}-lock", timeout=0, isolation_level=None)
    except sqlite3.Error as error:
        raise UsageError(f"cannot write {path}: is its folder there?") from error
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            why = "another gateway is using it" if "locked" in str(error) else error
            raise UsageError(f"cannot use {path}: {why}") from error
        yield
