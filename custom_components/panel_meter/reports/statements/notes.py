"""Say in plain words all that is not plain use."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...journal.entries import CLOSE, Event, Kind
from ...journal.keys import IMPORT
from ..bands import OTHER, Tariff
from .section import Section
from .subjects import KWH
from .wording import Wording

_CHANGES = {Kind.REPLACED: "replaced", Kind.ROLLOVER: "rollover"}


def band_names(tariff: Tariff, say: Wording) -> dict[str, str]:
    """Return what each band is called."""
    names = {band: schedule.name for band, schedule in tariff.schedules.items()}
    return names | {OTHER: say("other")} if names else {}


def peak_notes(peak: Mapping[str, Any] | None, say: Wording) -> Iterator[str]:
    """Yield why a peak is missing or may be too low."""
    if peak and peak["demand"] is None:
        yield say("no_peak")
    elif peak and peak["has_gaps"]:
        yield say("peak_gaps", hours=say.figure(peak["unknown_hours"], "h"))


def notes_on(section: Section, say: Wording) -> list[str]:
    """Return the notes on one subject."""
    subject = section.subject
    plain = [*subject.period.notes, *_edges(section)]
    if subject.disabled:
        plain.append("disabled")
    if section.curve and section.bands and section.curve.split_hours(section.bands):
        plain.append("split_hours")
    return [
        *map(say, plain),
        *peak_notes(section.peak if section.curve else None, say),
        *_totals(section, say),
        *_issued(section, say),
    ]


def _name(section: Section, key: str, say: Wording) -> str:
    return section.subject.names.get(key) or say.total(key)


def _edges(section: Section) -> Iterator[str]:
    period, source = section.subject.period, section.sources.get(IMPORT)
    if not (span := source and source.span(period)):
        yield "not_recorded"
        return
    if span[0] > period.start:
        yield "begins_late"
    if span[0] < period.start - CLOSE:
        yield "opens_early"
    if span[1] < period.end - CLOSE:
        yield "closes_early"


def _totals(section: Section, say: Wording) -> Iterator[str]:
    totals = section.totals

    def note(name: str, key: str, event: Event | None = None, **amounts: float) -> str:
        about = {k: say.figure(v, totals[key]["unit"]) for k, v in amounts.items()}
        if event:
            about |= {"start": say.time(event.start), "end": say.time(event.end)}
        return say(name, total=_name(section, key, say), **about)

    for key, figures in totals.items():
        # The reactive totals were estimated in the same hours, which needs no note.
        if figures["estimated"] and figures["unit"] == KWH:
            yield note("estimated", key, amount=figures["estimated"])
        for event, share in section.sources[key].doubts(section.subject.period):
            yield note("in_doubt", key, event, amount=share)
        if figures["adjusted"]:
            yield note("adjusted", key, amount=figures["adjusted"])
    for key, event in section.changes:
        if key == IMPORT or totals[key]["used"]:
            yield note(
                _CHANGES.get(event.kind, "set"),
                key,
                event,
                before=event.before,
                after=event.after,
                amount=event.closing - event.opening,
            )


def _issued(section: Section, say: Wording) -> Iterator[str]:
    """Yield what would be billed twice or never, going by the issued statements."""
    history, period = section.history, section.subject.period
    earlier = {billed.entry.number: billed for billed in history.earlier}
    for correction in section.line.corrections:
        entry, line = earlier[correction.number]
        unit = section.all_sources[correction.total].unit
        names = band_names(entry.tariff, say)
        moved = ", ".join(
            f"{names[band]} {say.change(amount, unit)}"
            for band, amount in correction.bands.items()
            if round(amount, 3)
        )
        yield say(
            "correction",
            total=_name(section, correction.total, say),
            number=entry.number,
            start=say.time(line.start),
            end=say.time(line.end),
            amount=say.change(correction.amount, unit)
            + (f" ({moved})" if moved else ""),
        )
    for billed in sorted(history.overlapping, key=lambda billed: billed.line.start):
        entry, line = billed
        now = section.line.totals.get(IMPORT)
        if now and (line.start, line.end) == (period.start, period.end):
            used = history.so_far(billed, IMPORT)[0]
            amount, change = say.figure(used, KWH), say.change(now.used - used, KWH)
            yield say("again", number=entry.number, amount=amount, change=change)
        else:
            start, end = max(line.start, period.start), min(line.end, period.end)
            yield say(
                "overlap", number=entry.number, start=say.time(start), end=say.time(end)
            )
    if earlier and not history.overlapping:
        entry, line = history.earlier[-1]
        if line.end < period.start:
            start, end = line.end, period.start
            yield say(
                "gap", number=entry.number, start=say.time(start), end=say.time(end)
            )
