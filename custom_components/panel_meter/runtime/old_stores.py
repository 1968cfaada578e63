"""Carry what earlier releases kept in `.storage` over into the journal, once."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any, override

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, LOGGER
from ..journal.account import Account
from ..journal.earlier import Earlier
from ..journal.entries import Event, Kind
from ..journal.file import File, decode, encode
from ..journal.judge import Record
from ..journal.total import Count, Sample, Total
from ..meters.points import Reading
from .identity import Identity
from .logs.alarm_log import Bookmark
from .logs.fills import Fill, FillNote
from .site import Site
from .text.notices import async_raise_notice

# Later than any monotonic clock, so that the wall clock alone tells the time since.
_NO_TICK = 1e12
_MISSHAPEN = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


class _OldStore(Store[Any]):
    """Reads every version that was released, and never writes."""

    def __init__(self, site: Site, name: str) -> None:
        minor = 2 if name.startswith("totals.") else 1
        super().__init__(
            site.hass, 1, f"{DOMAIN}.{name}", minor_version=minor, read_only=True
        )

    @override
    async def _async_migrate_func(
        self, old_major_version: int, old_minor_version: int, old_data: Any
    ) -> Any:
        if old_minor_version > self.minor_version:
            raise HomeAssistantError(old_minor_version)
        return old_data


async def async_carry_over(site: Site) -> None:
    """Enter each meter's stores, and remove them once that is on the disk."""
    entries = site.hass.config_entries.async_entries(DOMAIN)
    meters = [meter for entry in entries for meter in entry.subentries]
    new = [meter for meter in meters if not site.journal.keepers(meter)]
    earlier = {meter: Earlier() for meter in new}
    carried: list[_OldStore] = []

    async def carry(name: str, enter: Callable[[Any], None]) -> None:
        store = _OldStore(site, name)
        try:
            data = await store.async_load()
        except (HomeAssistantError, *_MISSHAPEN) as err:
            LOGGER.error("%s cannot be read, and is left as it is: %r", store.key, err)
            async_raise_notice(site.hass, store.key, "store_newer", {"file": store.key})
            return
        if data is None:
            return
        try:
            enter(data)
        except _MISSHAPEN as err:
            LOGGER.error("%s is damaged: %r", store.key, err)
            aside = f"{store.key}.damaged"
            await Store[Any](site.hass, 1, aside).async_save(data)
            async_raise_notice(site.hass, store.key, "store_damaged", {"file": aside})
        carried.append(store)

    def offsets(data: Mapping[str, Any]) -> None:
        for meter in data.keys() & new:
            _add(earlier[meter], offsets=data[meter])

    def bookmarks(data: Mapping[str, Any]) -> None:
        for meter in data.keys() & new:
            _bookmarks(site, meter, data[meter])

    def own(enter: Callable[..., None], meter: str, data: Mapping[str, Any]) -> None:
        if meter in new:
            enter(site, meter, earlier[meter], data)

    await carry("offsets", offsets)
    await carry("logs", bookmarks)
    for meter in meters:
        for name, enter in _STORES.items():
            # Where the journal has the meter, a kill came before they were removed.
            await carry(f"{name}.{meter}", partial(own, enter, meter))
        if earlier.get(meter, Earlier()) != Earlier():
            site.journal.put_note(meter, Earlier.NOTE, earlier[meter])
    if carried and await site.async_try_commit():
        for store in carried:
            await store.async_remove()


def _add(earlier: Earlier, **more: Any) -> None:
    """Add to the note's fields, once its schema has checked them."""
    checked = decode(Earlier, encode(more))
    for name in more:
        setattr(earlier, name, getattr(checked, name))


def _bookmarks(site: Site, meter: str, notes: Mapping[str, Any]) -> None:
    if alarms := notes.get("alarms"):
        told = [
            dict(zip(("time", "key", "raised"), c, strict=True))
            for c in alarms["announced"]
        ]
        tally = {
            "standing": alarms["standing"],
            "held": alarms["held"],
            "announced": told,
        }
        place = {"since": alarms["since"], "mark": alarms["mark"], "tally": tally}
        site.journal.put_note(meter, Bookmark.NOTE, decode(Bookmark, encode(place)))
    if since := notes.get("backfill", {}).get("since"):
        site.journal.put_note(
            meter, FillNote.NOTE, FillNote([Fill(1, float(since))], 1)
        )


def _count(track: Mapping[str, Any]) -> Count:
    value, step, wrap, rate, offset = (
        None if track[key] is None else Decimal(track[key])
        for key in ("value", "resolution", "wrap", "max_rate", "offset")
    )
    if not all(number and number.is_finite() for number in (step, wrap)):
        raise ValueError(track)
    reading = Reading(value, step, wrap, rate)  # type: ignore[arg-type]
    return Count(Sample(float(track["time"]), _NO_TICK, reading), offset)  # type: ignore[arg-type]


def _account(ledger: Mapping[str, Any], offsets: list[tuple[float, float]]) -> Account:
    count, habit = _count(ledger["track"]), ledger.get("habit", {})
    total = Total(
        value=Decimal(ledger["total"]),
        count=count,
        former=list(map(_count, ledger["former"])),
        record=Record(**{key: habit[key] for key in habit.keys() - {"power"}}),
        unsure=ledger["track"]["unsure"] and Kind(ledger["track"]["unsure"]),
    )
    if not total.value >= count.total >= 0:
        raise ValueError("The total contradicts the reading")
    if ledger["expected"]:
        total.expect(Decimal(ledger["expected"]))
    account = Account(total=total)
    # Version 1.1 had no questions, and called the readings that it held back doubts.
    for doubt in ledger["doubts"] if "held" in ledger else ():
        start, before, after = float(doubt["start"]), doubt["before"], doubt["after"]
        end = max(float(doubt["end"]), start + 1)
        offset = next((o for since, o in offsets if since >= end), float(count.offset))
        level = min(float(after) + offset, float(total.value))
        event = Event(
            *(f"{Kind.DOUBT} {end:.3f}", Kind.DOUBT, start, end, level, level),
            *(float(before), float(after), offset, True, float(doubt["amount"])),
            swapped=doubt["from_neighbour"],
            fill=0,
        )
        account.doubts.append(event)
    return decode(Account, encode(account))


def _totals(site: Site, meter: str, earlier: Earlier, data: Mapping[str, Any]) -> None:
    damage = None
    for key, ledger in data["counters"].items():
        try:
            account = _account(ledger, earlier.offsets.get(key, []))
        except _MISSHAPEN as err:
            damage = err
            continue
        keeper = site.journal.keeper(meter, key)
        keeper.account = account
        for doubt in account.doubts:
            keeper.later(File.put_event, decode(Event, encode(doubt)))
        site.journal.save(keeper)
    identity = Identity(serial_number=data.get("serial_number"))
    site.journal.put_note(meter, Identity.NOTE, identity)
    records = data.get("attendance", {})

    def spans(record: Mapping[str, Any], from_log: bool) -> list[Any]:
        history = [record["history"]] if from_log and record["history"] else []
        own = (a for a in record["absences"] if a["from_log"] == from_log)
        return [*history, *((absence["start"], absence["end"]) for absence in own)]

    _add(
        earlier,
        watched={key: record["since"] for key, record in records.items()},
        filled={key: spans(record, True) for key, record in records.items()},
        unknown={key: spans(record, False) for key, record in records.items()},
    )
    if damage:
        raise damage


def _billing(site: Site, meter: str, earlier: Earlier, data: Mapping[str, Any]) -> None:
    """Add the spans that are not there yet. The two stores share their last days."""
    timelines: dict[str, list[Any]] = {"energies": earlier.energies, **earlier.peaks}
    for name, lines in data["timelines"].items():
        known = timelines.get(name, [])
        first = known[0][0] if known else float("inf")
        spans = (tuple(map(float, line.split())) for line in lines)
        timelines[name] = [span for span in spans if span[1] <= first] + known
    _add(earlier, energies=timelines.pop("energies"), peaks=timelines)


def _fill(site: Site, meter: str, earlier: Earlier, data: Mapping[str, Any]) -> None:
    names = "key", "cost", "hours", "periods", "shift_from", "shift"
    _add(
        earlier,
        last_fill=[dict(zip(names, step, strict=True)) for step in data["steps"]],
    )


_STORES = {
    "totals": _totals,
    "billing": _billing,
    "billing_history": _billing,
    "fill": _fill,
}
