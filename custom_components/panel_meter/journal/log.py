"""Enter what a meter's own log says of an absence, or of the time before it was added.

A log may hold fewer digits than the counter. So its records are followed backwards
from a reading that is known, and the judge decides on each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
import math
from typing import NamedTuple

from ..meters.points import Reading
from .entries import CLOSE, HOUR, Event, Kind, Quality, quarters
from .file import QUALITIES, TOTALS, File
from .judge import Record, is_use
from .profile import Point, between

# A record this many seconds from a boundary stands for it.
NEAR = 60
# Over a longer hole, the log no longer supports a rise: the circuit's record must.
_HOLE = 2 * HOUR + NEAR


@dataclass(frozen=True, slots=True)
class Records:
    """A counter's values in a log, oldest first, and when its clock was set."""

    values: Sequence[tuple[float, Reading]]
    clock_set: Sequence[float]
    load: Record


class _Link(NamedTuple):
    """A record, with the use from there to the known reading."""

    time: float
    used: float
    value: float
    # Whether the count goes on from here to the next later record.
    continues: bool


def _rise(records: Records, old: tuple[float, Reading], later: _Link) -> float | None:
    (time, reading), step = old, float(old[1].resolution)
    rise = max(
        (later.value - float(reading.value) + step) % float(reading.wrap) - step, 0
    )
    seconds = later.time - time
    load = None if seconds <= _HOLE else records.load.load(seconds)
    return round(rise, 9) if is_use(rise, seconds, reading, load) else None


def _chain(records: Records, known: Event, since: float) -> list[_Link]:
    """Follow the records back from the end of an event, the latest first."""
    chain = [_Link(known.end, 0, known.after, True)]
    values = [each for each in records.values if since <= each[0] < known.end]
    while values:
        later, record = chain[-1], values.pop()
        if record[0] >= later.time:
            continue  # repeated by a clock that was set back
        if (rise := _rise(records, record, later)) is not None:
            chain.append(_Link(record[0], later.used + rise, later.value - rise, True))
        # Otherwise it is one damaged record.
        elif not values or _rise(records, values[-1], later) is None:
            chain.append(_Link(record[0], later.used, float(record[1].value), False))
    return chain


def bears_out(records: Records, doubt: Event) -> bool:
    """Tell whether the log leads from the old count to the new without a jump."""
    inside = [each for each in records.values if doubt.start < each[0] < doubt.end]
    if not inside:
        return False
    like = inside[0][1]
    before = replace(like, value=Decimal(str(doubt.before)) % like.wrap)
    whole = replace(records, values=[(doubt.start, before), *inside])
    chain = _chain(whole, doubt, doubt.start)
    return all(link.continues for link in chain) and math.isclose(
        chain[-1].used, doubt.amount, abs_tol=2 * float(like.resolution)
    )


def place(file: File, name: str, records: Records, fill: int, id_: str) -> None:
    """Move the energy of an absence into the quarter-hours that the log tells."""
    for event in [event for event in file.events(name) if event.id == id_]:
        logged: list[Point] = []
        for link in _chain(records, event, event.start)[1:]:
            slack = float(records.values[0][1].resolution)
            if not link.continues or event.closing - link.used < event.opening - slack:
                break
            logged.append((link.time, max(event.closing - link.used, event.opening)))
        if logged:
            ends = (event.start, event.opening), (event.end, event.closing)
            _lay(file, name, [ends[0], *logged[::-1], ends[1]], records, fill)
        file.put_event(name, replace(event, fill=fill if logged else 0))


def extend(file: File, name: str, records: Records, fill: int) -> None:
    """Put the records before the first entry. A jump among them is no energy."""
    if not (events := file.events(name)):
        return
    chain = _chain(records, first := events[0], -math.inf)
    if len(chain) == 1:
        return
    offset = first.offset
    for later, link in pairwise(chain):
        if not link.continues:
            total = first.opening - link.used
            jump = replace(first, id=f"jump {link.time:.3f}", kind=Kind.PRESET)
            jump.start, jump.end, jump.offset = link.time, later.time, offset
            jump.opening = jump.closing = total
            jump.before, jump.after = link.value, later.value
            file.put_event(name, replace(jump, spoils=True, fill=fill, from_log=True))
            offset = None
    oldest = Event.first(
        chain[-1].time, first.opening - chain[-1].used, chain[-1].value
    )
    file.put_event(name, replace(oldest, offset=offset, fill=fill, from_log=True))
    points = [(link.time, first.opening - link.used) for link in reversed(chain)]
    _lay(file, name, points, records, fill, reach=NEAR)


def _lay(
    file: File,
    name: str,
    points: list[Point],
    records: Records,
    fill: int,
    reach: float = 0,
) -> None:
    """Store the boundaries between some points that no poll has measured."""
    boundaries = quarters(points[0][0] - reach, points[-1][0])
    # The start of an absence is no record, and a reset may lie after it.
    times = [time for time, _ in points[0 if reach else 1 :]]
    close = {t for time in times for t in quarters(time - NEAR, time + NEAR)}
    for (start, opening), (end, closing) in pairwise(points):
        if end - start <= CLOSE:
            close.update(quarters(start, end))
        if any(start <= time <= end for time in records.clock_set):
            leap = replace(Event.first(start, opening, 0), end=end, closing=closing)
            leap.id, leap.kind, leap.offset = f"clock {start:.3f}", Kind.LEAP, None
            file.put_event(name, replace(leap, spoils=True, fill=fill, from_log=True))
    totals = file.read(name, TOTALS, boundaries.start, len(boundaries))
    qualities = file.read(name, QUALITIES, boundaries.start, len(boundaries))
    for index, time in enumerate(boundaries):
        if qualities[index] != Quality.MEASURED:
            totals[index] = round(between(points, time), 9)
            qualities[index] = Quality.LOGGED | Quality.ESTIMATED * (time not in close)
    file.put(name, TOTALS, boundaries.start, totals)
    file.put(name, QUALITIES, boundaries.start, qualities)


def undo(file: File, name: str, fill: int) -> None:
    """Take a fill back, with any history that was put before its own."""
    events = file.events(name)
    starts = [e.start for e in events if e.kind is Kind.START and e.fill == fill]
    for event in events:
        if event.from_log and (
            event.fill == fill or event.start < max(starts, default=0)
        ):
            file.delete_event(name, event)
        elif event.fill == fill:
            boundaries = quarters(event.start, event.end)
            stored = file.read(name, QUALITIES, boundaries.start, len(boundaries))
            pairs = zip(boundaries, stored, strict=True)
            if logged := [time for time, old in pairs if old & Quality.LOGGED]:
                file.erase(name, logged[0] - 1, logged[-1])
            file.put_event(name, replace(event, fill=0))
    if starts:
        first = file.events(name)[0]
        file.erase(name, 0, first.start - NEAR * first.from_log)
