"""The file that holds one meter's totals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, override

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, LOGGER
from ..meters.ledger import Ledger
from .attendance import Attendance

# What reading a store can raise, if it is damaged or from a later version.
UNREADABLE = (
    HomeAssistantError,
    LookupError,
    NotImplementedError,
    OSError,
    TypeError,
    ValueError,
)


class _TotalsStore(Store[dict[str, Any]]):
    @override
    async def _async_migrate_func(
        self, old_major_version: int, old_minor_version: int, old_data: dict[str, Any]
    ) -> dict[str, Any]:
        """Version 1.1 noted no absences, so the record begins at its last reading."""
        if old_minor_version > 1:
            return old_data
        attendance = {}
        for key, ledger in dict(old_data["counters"]).items():
            try:
                seen, total = float(ledger["track"]["time"]), float(ledger["total"])
            except UNREADABLE:
                continue  # reported when the ledger is restored
            attendance[key] = Attendance(seen, seen, total, checked=seen).as_dict()
        return old_data | {"attendance": attendance, "serial_number": None}


def totals_store(hass: HomeAssistant, subentry_id: str) -> Store[dict[str, Any]]:
    """Return a meter's store."""
    key = f"{DOMAIN}.totals.{subentry_id}"
    return _TotalsStore(hass, 1, key, minor_version=2, atomic_writes=True)


@dataclass(slots=True)
class Books:
    """What the store holds. Ledgers and attendance go by the keys of their counters."""

    ledgers: dict[str, Ledger] = field(default_factory=dict)
    attendance: dict[str, Attendance] = field(default_factory=dict)
    decisions: Iterable[dict[str, Any]] = ()
    serial_number: str | None = None
    # Whether it says that no total has been shown yet, which a lost store cannot.
    unused: bool = False

    def as_dict(self) -> dict[str, Any]:
        """Return all but the serial number, as JSON types."""
        return {
            "counters": {
                key: data
                for key, ledger in self.ledgers.items()
                if (data := ledger.as_dict())
            },
            "attendance": {k: each.as_dict() for k, each in self.attendance.items()},
            "decisions": list(self.decisions),
        }


async def async_load_books(
    store: Store[dict[str, Any]], meter: str, new_ledger: Callable[[str], Ledger]
) -> Books:
    """Return all that is sound in a store, and warn of the rest."""
    try:
        if (stored := await store.async_load()) is None:
            return Books()
        counters, attendance = dict(stored["counters"]), dict(stored["attendance"])
        books = Books(
            decisions=[dict(each) for each in stored["decisions"]],
            serial_number=stored["serial_number"],
            unused=not counters,
        )
    except UNREADABLE as err:
        LOGGER.warning("%s: the stored totals are damaged: %r", meter, err)
        return Books()
    for key, data in counters.items():
        try:
            ledger = new_ledger(key)
            ledger.restore(data)
            books.ledgers[key] = ledger
            if key in attendance:
                books.attendance[key] = Attendance.from_dict(attendance[key])
        except ValueError as err:
            LOGGER.warning("%s: stored %s is damaged: %s", meter, key, err)
    return books
