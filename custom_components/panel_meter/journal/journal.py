"""The journal: notes in memory, and changes that wait for the next commit."""

from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
import logging
from pathlib import Path
import sqlite3
import threading

from .account import Account
from .bookkeeper import Bookkeeper, Change
from .file import File, NewerFileError, decode, encode

_LOGGER = logging.getLogger(__name__)

_ACCOUNT = "account "
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class JournalError(Exception):
    """The file cannot be read or written. `reason` is a translation key."""

    def __init__(self, reason: str, cause: object) -> None:
        """Name the kind of failure, and its details."""
        super().__init__(str(cause))
        self.reason = reason


class Journal:
    """`open`, `run` and `close` block; the rest is for the event loop."""

    def __init__(self, path: Path, on_change: Callable[[], None]) -> None:
        """Touch no file yet. `on_change` hears of each change that awaits a commit."""
        self.path = path
        self._on_change = on_change
        self._file: File
        self._lock = threading.Lock()
        self._notes: dict[str, dict[str, str]] = {}
        self._keepers: dict[str, dict[str, Bookkeeper]] = {}
        # Batches of changes. Those that were made are made again after a rollback.
        self._waiting: deque[list[Change]] = deque()
        self._uncommitted: list[list[Change]] = []

    def open(self) -> None:
        """Open the file. After a `JournalError` it works without what that held."""
        try:
            self.path.parent.mkdir(exist_ok=True)
            self._file = File(self.path)
            self._notes = self._file.notes()
        except (NewerFileError, OSError, sqlite3.Error) as err:
            if _is_damage(err):
                raise self._set_aside(err) from err
            self._file = File(None)
            newer = isinstance(err, NewerFileError)
            reason = "journal_newer" if newer else "journal_not_opened"
            raise JournalError(reason, err) from err

    def run[T](self, work: Callable[[File], T], *, commit: bool = False) -> T:
        """Do some work on the file, with all changes so far. Raises `JournalError`."""
        with self._lock:
            try:
                with self._file.changing():
                    while self._waiting:
                        self._uncommitted.append(batch := self._waiting.popleft())
                        for change in batch:
                            change(self._file)
                    result = work(self._file)
                    if commit:
                        self._file.commit()
                        self._uncommitted = []
            except sqlite3.Error as err:
                if _is_damage(err):
                    self._uncommitted = []
                    raise self._set_aside(err) from err
                self._waiting.extendleft(reversed(self._uncommitted))
                self._uncommitted = []
                raise JournalError("journal_not_written", err) from err
            return result

    def close(self) -> None:
        """Close the file, without a commit."""
        with self._lock:
            self._file.close()

    def _set_aside(self, cause: Exception) -> JournalError:
        if hasattr(self, "_file"):
            self._file.close()
        aside = self.path.with_suffix(f".damaged-{datetime.now(UTC):%Y%m%d-%H%M%S}")
        try:
            self.path.rename(aside)
            self._file = File(self.path)
        except OSError, sqlite3.Error:
            self._file = File(None)
        return JournalError("journal_damaged", aside.name)

    @property
    def on_disk(self) -> bool:
        """Whether a commit is kept, which it is not if the file would not open."""
        return self._file.path is not None

    @property
    def meters(self) -> list[str]:
        """The meters that it has notes on, deleted ones too."""
        return list(self._notes)

    def note[T](self, meter: str, name: str, kind: type[T]) -> T | None:
        """Return a copy of a note, unless there is no sound one."""
        if (text := self._notes.get(meter, {}).get(name)) is None:
            return None
        try:
            return decode(kind, text)
        except ValueError as err:
            _LOGGER.warning("The note %r of meter %s is damaged: %s", name, meter, err)
            return None

    def put_note(self, meter: str, name: str, note: object, *along: Change) -> bool:
        """Store a dataclass as a note, along with some changes. Tell if it is news."""
        notes, text = self._notes.setdefault(meter, {}), encode(note)
        if news := bool(along) or notes.get(name) != text:
            notes[name] = text
            self.later(
                *along, partial(File.put_note, meter=meter, name=name, text=text)
            )
        return news

    def later(self, *changes: Change) -> None:
        """Have some changes made, all in one commit."""
        if changes:
            self._waiting.append(list(changes))
            self._on_change()

    def keepers(self, meter: str) -> dict[str, Bookkeeper]:
        """Return a meter's accounts, by the keys of their counters."""
        if meter not in self._keepers:
            keepers = self._keepers[meter] = {}
            for name in self._notes.get(meter, ()):
                key = name.removeprefix(_ACCOUNT)
                if key != name and (account := self.note(meter, name, Account)):
                    keepers[key] = Bookkeeper(f"{meter}/{key}", account)
        return self._keepers[meter]

    def keeper(self, meter: str, key: str) -> Bookkeeper:
        """Return the account of a counter, which may be new."""
        keepers = self.keepers(meter)
        if key not in keepers:
            keepers[key] = Bookkeeper(f"{meter}/{key}", Account())
        return keepers[key]

    def save(self, keeper: Bookkeeper) -> None:
        """Store an account as it is now, with the changes that led there."""
        meter, _, key = keeper.name.partition("/")
        changes, keeper.changes, keeper.unsaved = keeper.changes, [], False
        if changes:
            changes.append(_reaching(keeper))
        self.put_note(meter, _ACCOUNT + key, keeper.account, *changes)

    def reach(self, keeper: Bookkeeper) -> None:
        """Let what is read next go up to an account's latest reading."""
        self._waiting.append([_reaching(keeper)])

    def start_anew(self) -> None:
        """Store all that is in memory again, after the file was set aside."""
        for meter, notes in self._notes.items():
            for keeper in self.keepers(meter).values():
                keeper.account.began, keeper.account.lost_until = (
                    None,
                    keeper.account.time,
                )
                self.save(keeper)
            for name, text in notes.items():
                self.later(partial(File.put_note, meter=meter, name=name, text=text))


def _reaching(keeper: Bookkeeper) -> Change:
    account = keeper.account
    latest = {keeper.name: (account.time, float(account.total.value))}
    return lambda file: file.latest.update(latest)


def _is_damage(err: Exception) -> bool:
    return getattr(err, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
