"""Work a whole statement out from an action's fields."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from homeassistant.const import ATTR_LABEL_ID
from homeassistant.core import Context

from ...runtime.site import Site
from ..bands import Tariff, async_tariff
from .adder import Adder
from .corrections import History
from .issued import Entry
from .notes import band_names
from .section import Day
from .sources import async_rows
from .subjects import Subject, async_subjects, label_name
from .wording import Wording


@dataclass(frozen=True, slots=True)
class Draft:
    """A statement that has no number and no link yet."""

    entry: Entry
    response: dict[str, Any]
    # For the page: each meter's days, and what the owner has renamed its totals to.
    days: list[list[Day]]
    names: list[dict[str, str]]
    say: Wording


async def async_draft(
    site: Site, data: Mapping[str, Any], context: Context, entries: Sequence[Entry]
) -> Draft:
    """Return what an action's fields ask for. Raises a translated error."""
    hass, labels = site.hass, sorted(set(data.get(ATTR_LABEL_ID, ())))
    subjects = await async_subjects(hass, data)
    start = min(subject.period.start for subject in subjects)
    end = max(subject.period.end for subject in subjects)
    bands = data.get("bands", ())
    holidays = data.get("holidays") if bands else None
    tariff = await async_tariff(hass, bands, holidays, (start, end), context)
    say = await Wording.async_for(hass, data.get("language"), context.user_id)
    keys = {subject.key for subject in subjects}
    histories = await hass.async_add_executor_job(
        lambda: [History.of(subject, entries, labels, keys) for subject in subjects]
    )
    # The statistics, and our notes on them, must not change between the reads.
    async with site.aligning:
        wanted = [(s, h.periods) for s, h in zip(subjects, histories, strict=True)]
        rows = await async_rows(hass, wanted)
        adder = await Adder.async_for(site, subjects, rows, tariff, say)
        worked = [
            await adder.async_add(*each)
            for each in zip(subjects, histories, rows, strict=True)
        ]
    meters = [each.figures for each in worked]
    title = (
        data.get("title") or ", ".join(label_name(hass, own) for own in labels) or None
    )
    text = subjects[0].calendar.text
    response = {
        "title": title,
        "start": text(start),
        "end": text(end),
        "bands": {
            band: {"name": name} for band, name in band_names(tariff, say).items()
        },
        "holidays": tariff.holidays,
        "meters": meters,
        "sum": await hass.async_add_executor_job(adder.sum, meters),
        "notes": list(_notes(subjects, tariff, say)),
    }
    lines = {s.key: each.line for s, each in zip(subjects, worked, strict=True)}
    return Draft(
        Entry(title, labels, tariff, lines),
        response,
        [each.days for each in worked],
        [subject.names for subject in subjects],
        say,
    )


def _notes(subjects: Sequence[Subject], tariff: Tariff, say: Wording) -> Iterator[str]:
    for schedule in tariff.schedules.values():
        if schedule.off_the_quarter:
            yield say("off_the_quarter", band=schedule.name)
    if len({(subject.period.start, subject.period.end) for subject in subjects}) > 1:
        yield say("periods_differ")
