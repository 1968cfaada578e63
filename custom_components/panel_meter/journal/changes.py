"""Changes to a counter's entries that touch more than one row of the file."""

from dataclasses import replace
import math

from .entries import QUARTER, SNAP, Event, Kind, Quality
from .file import CORRECTIONS, QUALITIES, TOTALS, File


def mark(
    file: File, name: str, time: int, total: float, quality: Quality, correction: float
) -> None:
    """Store the total at a boundary, and the correction of the quarter that it ends."""
    file.put(name, TOTALS, time, [total])
    file.put(name, QUALITIES, time, [quality])
    if correction:
        file.put(name, CORRECTIONS, time - QUARTER, [correction])


def merge(file: File, name: str, span: Event) -> None:
    """Make one event of all since a time, whose own entries cannot be trusted."""
    file.erase(name, span.start + SNAP)
    for event in file.events(name, math.nextafter(span.start, math.inf)):
        if event.kind in (Kind.ABSENCE, Kind.LEAP) or span.kind is Kind.RETURN:
            file.delete_event(name, event)
        else:
            file.put_event(name, within(event, span))
    file.put_event(name, span)


def joined(first: Event, last: Event) -> Event:
    """Return one event from the start of one to the end of another."""
    timed = replace(first, end=last.end, closing=last.closing)
    return replace(timed, after=last.after, offset=last.offset)


def within(event: Event, span: Event) -> Event:
    """Return an event as having happened at some time in a span."""
    timed = replace(event, start=span.start, end=span.end, fill=0)
    return replace(timed, opening=span.opening, closing=span.closing)


def answer(file: File, name: str, doubt: Event, *, used: bool) -> None:
    """Settle a doubt. What was used raises every total after it."""
    amount = doubt.amount if used else 0
    file.change(name, TOTALS, (doubt.end, math.inf), lambda total: total + amount)
    if used:
        # What the log has placed in that time is placed anew.
        file.erase(name, doubt.start + SNAP, doubt.end)
    for event in file.events(name, doubt.end):
        if used and event.fill and event.start < doubt.end:
            event.fill = None
        if event.id == doubt.id:
            event.kind = Kind.CONFIRMED if used else Kind.REPLACED
        event.opening += amount if event.start >= doubt.end else 0
        event.closing += amount
        event.offset = None if event.offset is None else event.offset + amount
        file.put_event(name, event)
