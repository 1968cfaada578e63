"""The journal's SQLite file. Its methods block, and raise `sqlite3.Error`."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from decimal import Decimal
from functools import cache
import json
import logging
import math
from pathlib import Path
import sqlite3
from typing import Any, NamedTuple

import probatio

from ..meters.supply import Episode
from .entries import DAY, QUARTER, Event, Quality

_LOGGER = logging.getLogger(__name__)

VERSION = 1
_SLOTS = DAY // QUARTER
# A day's key is its series times this, plus its number, so a series lies in one piece.
_DAYS = 2**20
_TABLES = (
    "notes (meter TEXT, name TEXT, json TEXT, PRIMARY KEY (meter, name))",
    "series (id INTEGER PRIMARY KEY, name TEXT UNIQUE)",
    "supply (meter TEXT, start REAL, json TEXT, PRIMARY KEY (start, meter))",
    "days (key INTEGER PRIMARY KEY, data BLOB)",
    "events (account, id, start REAL, end REAL, json TEXT, UNIQUE (account, id))",
    "statements (number INTEGER PRIMARY KEY, secret TEXT UNIQUE, entry, documents)",
)


class NewerFileError(Exception):
    """The file is from a later release."""


class Series(NamedTuple):
    """A figure for each quarter-hour: its name, its `array` type, and its blank."""

    name: str
    type: str
    blank: float

    def blanks(self, count: int) -> array[Any]:
        """Return so many blanks."""
        return array(self.type, [self.blank]) * count


# Of a counter, at each boundary.
TOTALS = Series("totals", "d", math.nan)
QUALITIES = Series("qualities", "B", Quality.MISSING)
# By how much the power corrects the rise in the quarter-hour that begins there.
CORRECTIONS = Series("corrections", "f", 0)
# Of a circuit, in the quarter-hour that begins there.
HIGHEST_CURRENT = Series("highest_current", "f", math.nan)
LOWEST_VOLTAGE = Series("lowest_voltage", "f", math.nan)
HIGHEST_VOLTAGE = Series("highest_voltage", "f", math.nan)


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    return {each.name: getattr(value, each.name) for each in fields(value)}


def _typed(stored: dict[str, Any]) -> Any:
    return Decimal(stored["decimal"]) if "decimal" in stored else stored


@cache
def _schema(kind: type) -> probatio.Schema:
    return probatio.DataclassSchema(kind)


def encode(value: object) -> str:
    """Return a dataclass as JSON."""
    return json.dumps(value, default=_plain, separators=(",", ":"))


def decode[T](kind: type[T], text: str) -> T:
    """Return what `encode` was given. Raises `ValueError`."""
    try:
        value: T = _schema(kind)(json.loads(text, object_hook=_typed))  # type: ignore[arg-type]
    except (ArithmeticError, probatio.Invalid) as err:
        raise ValueError(err) from err
    return value


class File:
    """One connection. Nothing reaches the disk before `commit`."""

    def __init__(self, path: Path | None) -> None:
        """Open or make the file; without a path, in memory. Raises `NewerFileError`."""
        self.path = path
        self._db = db = sqlite3.connect(
            path or ":memory:", autocommit=True, check_same_thread=False
        )
        try:
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise NewerFileError  # noqa: TRY301
            # So the file changes only in a commit, and a backup can hold those off.
            db.execute("PRAGMA cache_spill = OFF")
            db.execute("PRAGMA journal_mode = TRUNCATE")
            if not version:
                with self.changing():
                    for table in _TABLES:
                        db.execute(f"CREATE TABLE {table}")
                    db.execute(f"PRAGMA user_version = {VERSION}")
                    self.commit()
        except BaseException:
            db.close()
            raise
        self.close = db.close
        # By account: the time and total of its latest reading, which no row holds yet.
        self.latest: dict[str, tuple[float, float]] = {}

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Go on with the open transaction, or begin one. An error takes it all back."""
        if not self._db.in_transaction:
            self._db.execute("BEGIN")
        try:
            yield
        except sqlite3.Error:
            # A full disk has already ended it.
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")
            raise

    def commit(self) -> None:
        """Write the open transaction to the disk."""
        self._db.execute("COMMIT")

    @contextmanager
    def trying(self) -> Iterator[None]:
        """Take back what is changed inside."""
        self._db.execute("SAVEPOINT trial")
        try:
            yield
        finally:
            self._db.execute("ROLLBACK TO trial")
            self._db.execute("RELEASE trial")

    def notes(self) -> dict[str, dict[str, str]]:
        """Return all notes, by meter and name."""
        notes: dict[str, dict[str, str]] = {}
        for meter, name, text in self._db.execute("SELECT * FROM notes"):
            notes.setdefault(meter, {})[name] = text
        return notes

    def put_note(self, meter: str, name: str, text: str) -> None:
        """Store a note."""
        self._db.execute("REPLACE INTO notes VALUES (?, ?, ?)", (meter, name, text))

    def events(
        self, account: str, start: float = -math.inf, end: float = math.inf
    ) -> list[Event]:
        """Return the events that touch a time, oldest first."""
        (texts,) = self._db.execute(
            "SELECT group_concat(json, char(10)) FROM (SELECT json FROM events "
            "WHERE account = ? AND end >= ? AND start <= ? ORDER BY end, rowid)",
            (account, start, end),
        ).fetchone()
        events = []
        for text in (texts or "").splitlines():
            try:
                events.append(decode(Event, text))
            except ValueError as err:
                _LOGGER.debug("An event of %s is damaged: %s", account, err)
        return events

    def put_event(self, account: str, event: Event) -> None:
        """Add or change an event."""
        self._db.execute(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE "
            "SET start = excluded.start, end = excluded.end, json = excluded.json",
            (account, event.id, event.start, event.end, encode(event)),
        )

    def delete_event(self, account: str, event: Event) -> None:
        """Delete an event."""
        self._db.execute(
            "DELETE FROM events WHERE account = ? AND id = ?", (account, event.id)
        )

    def episodes(self, meters: Iterable[str], most: int) -> list[tuple[str, Episode]]:
        """Return the latest faults of some meters' supply, each with its meter."""
        (lines,) = self._db.execute(
            "SELECT group_concat(meter || ' ' || json, char(10)) FROM (SELECT * "
            "FROM supply WHERE meter IN (SELECT value FROM json_each(?)) "
            "ORDER BY start DESC LIMIT ?)",
            (json.dumps(list(meters)), most),
        ).fetchone()
        episodes = []
        for meter, _, text in (
            own.partition(" ") for own in (lines or "").splitlines()
        ):
            try:
                episodes.append((meter, decode(Episode, text)))
            except ValueError as err:
                _LOGGER.debug("A supply event of %s is damaged: %s", meter, err)
        return episodes

    def put_episode(self, meter: str, episode: Episode) -> None:
        """Add or change a fault of a meter's supply."""
        row = meter, episode.start, encode(episode)
        self._db.execute("REPLACE INTO supply VALUES (?, ?, ?)", row)

    def read(self, owner: str, series: Series, start: int, count: int) -> array[Any]:
        """Return so many figures, from a boundary on."""
        first, skipped = divmod(start // QUARTER, _SLOTS)
        days = (skipped + count - 1) // _SLOTS + 1
        # In one row: each row fetched has to wait for the interpreter's lock.
        numbers, joined = self._db.execute(
            "SELECT group_concat(key % :days), CAST(group_concat(data, '') AS BLOB) "
            "FROM series JOIN days ON key BETWEEN id * :days + :first "
            "AND id * :days + :last WHERE name = :name",
            {"days": _DAYS, "first": first, "last": first + days - 1}
            | {"name": f"{owner}/{series.name}"},
        ).fetchone()
        figures, day = array(series.type, joined or b""), first
        # The stored days stay where they are, and blank ones go between them.
        for stored in (*json.loads(f"[{numbers or ''}]"), first + days):
            if stored > day:
                slot = (day - first) * _SLOTS
                figures[slot:slot] = series.blanks((stored - day) * _SLOTS)
            day = stored + 1
        del figures[skipped + count :], figures[:skipped]
        return figures

    def put(
        self, owner: str, series: Series, start: int, figures: Sequence[float]
    ) -> None:
        """Store figures, from a boundary on."""
        first, skipped = divmod(start // QUARTER, _SLOTS)
        slots = range(0, skipped + len(figures), _SLOTS)
        data = self.read(owner, series, first * DAY, len(slots) * _SLOTS)
        data[skipped : skipped + len(figures)] = array(series.type, figures)
        days = (data[slot : slot + _SLOTS] for slot in slots)
        key = self._base(owner, series) + first
        self._db.executemany("REPLACE INTO days VALUES (?, ?)", enumerate(days, key))

    def change(
        self,
        owner: str,
        series: Series,
        span: tuple[float, float],
        change: Callable[[float], float],
    ) -> None:
        """Change the stored figures after one time, up to another."""
        base, (start, end) = self._base(owner, series), span
        days = max(start, 0) // DAY, min(end, (_DAYS - 1) * DAY) // DAY
        for key, blob in self._db.execute(
            "SELECT * FROM days WHERE key BETWEEN ? AND ?", [base + day for day in days]
        ).fetchall():
            data = array(series.type, blob)
            for slot, figure in enumerate(data):
                if start < (key - base) * DAY + slot * QUARTER <= end:
                    data[slot] = change(figure)
            self._db.execute("REPLACE INTO days VALUES (?, ?)", (key, data))

    def erase(self, account: str, start: float, end: float = math.inf) -> None:
        """Forget a counter's totals after one time, up to another."""
        self.change(account, TOTALS, (start, end), lambda _: TOTALS.blank)
        self.change(account, QUALITIES, (start, end), lambda _: QUALITIES.blank)
        self.change(account, CORRECTIONS, (start - QUARTER, end), lambda _: 0)

    def _base(self, owner: str, series: Series) -> int:
        name, find = (f"{owner}/{series.name}",), "SELECT id FROM series WHERE name = ?"
        if not (found := self._db.execute(find, name).fetchone()):
            self._db.execute("INSERT INTO series (name) VALUES (?)", name)
            found = self._db.execute(find, name).fetchone()
        return int(found[0]) * _DAYS

    def statements(self) -> dict[int, str]:
        """Return the entry of each issued statement, by number."""
        return dict(self._db.execute("SELECT number, entry FROM statements ORDER BY 1"))

    def documents(self, which: int | str) -> str | None:
        """Return what was issued under a number, or has a secret."""
        found = self._db.execute(
            "SELECT documents FROM statements WHERE number = ? OR secret = ?",
            (which, None) if isinstance(which, int) else (None, which),
        ).fetchone()
        return str(found[0]) if found else None

    def put_statement(
        self, number: int, secret: str | None, entry: str, documents: str | None = None
    ) -> None:
        """Add a statement, or change its secret and entry. Its documents stay."""
        self._db.execute(
            "INSERT INTO statements VALUES (?, ?, ?, ?) ON CONFLICT (number) DO UPDATE "
            "SET secret = excluded.secret, entry = excluded.entry",
            (number, secret, entry, documents),
        )
