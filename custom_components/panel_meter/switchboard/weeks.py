"""A circuit's last four weeks, from the journal."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import reduce
from itertools import compress
import math
from operator import or_
from statistics import fmean, median
import time
from typing import Any

from homeassistant.core import Context

from ..journal.entries import DAY, HOUR, QUARTER, Quality
from ..journal.file import HIGHEST_CURRENT, HIGHEST_VOLTAGE, LOWEST_VOLTAGE, File
from ..journal.keys import DIRECTIONS, IMPORT
from ..journal.profile import Profile
from ..meters.circuits import current_keys
from ..meters.supply import LIMIT
from ..reports.bands import OTHER, async_tariff
from ..reports.books import Books
from ..runtime.circuit import Circuit
from ..runtime.config.ratings import CONF_NOMINAL_VOLTAGE

_DAYS = 28
_QUARTERS = HOUR // QUARTER
# The hours of a day that must be known for its quietest to count.
_WHOLE_DAY = 22
_UNKNOWN = Quality.MISSING | Quality.IN_DOUBT


async def async_four_weeks(
    circuit: Circuit, schedule: str | None, context: Context
) -> dict[str, Any]:
    """Return the figures. `schedule` is the entity that holds the working hours."""
    meter, totals = circuit.meter, circuit.meter.totals
    books = Books.of(
        totals.site.journal, meter.subentry, circuit.part.key if circuit.part else None
    )
    weeks, outside = _Weeks(books, time.time()), None
    if schedule:
        period = weeks.start, weeks.end
        tariff = await async_tariff(meter.hass, [schedule], None, period, context)
        outside = tariff.bands(*period).mask(OTHER)
    has_currents = bool(current_keys(meter.driver, circuit.part))
    rating, nominal = circuit.breaker_rating, meter.supply.watch.nominal
    voltage = {
        "nominal": nominal,
        "limits": nominal and [(1 - LIMIT) * nominal, (1 + LIMIT) * nominal],
        "corrected": meter.subentry.data.get(CONF_NOMINAL_VOLTAGE),
    }

    def read(file: File) -> dict[str, Any]:
        return weeks.energy(file, outside) | {
            "dates": [weeks.local(day).date().isoformat() for day in weeks.days],
            "highest": weeks.highest(file, rating) if has_currents else None,
            "voltage": voltage | weeks.voltages(file),
        }

    totals.store_extremes()
    return await totals.site.async_read(read, books.keepers.values())


class _Weeks:
    """Whole local days, and today up to now."""

    def __init__(self, books: Books, now: float) -> None:
        self._books, self._now, calendar = books, now, books.calendar
        noon = calendar.day_start(now) + DAY // 2
        self.days = [calendar.day_start(noon - n * DAY) for n in reversed(range(_DAYS))]
        self.start, self.end = self.days[0], calendar.window_start(now, 60)

    def local(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self._books.calendar.zone)

    def energy(self, file: File, outside: bytes | None) -> dict[str, Any]:
        """Return the mean W of each hour, in the direction that the most has flowed."""
        profiles = {
            key: profile
            for key in DIRECTIONS
            if (keeper := self._books.keepers.get(key))
            and (
                profile := Profile.read(
                    file, keeper.name, self.start, self.end, demand=True
                )
            )
        }
        if not profiles:
            return {"direction": IMPORT, "hours": [[None] * 24] * _DAYS}
        key = max(
            profiles, key=lambda k: profiles[k].totals[-1] - profiles[k].totals[0]
        )
        profile = profiles[key]
        qualities = [Quality(each) for each in profile.qualities(_QUARTERS)]
        # An hour comes twice when summer time ends.
        found = defaultdict(list)
        for index, kwh in enumerate(profile.refined_uses(_QUARTERS)):
            if (start := self.start + index * HOUR) + HOUR > profile.first[0]:
                local = self.local(start)
                found[local.date(), local.hour].append((kwh, qualities[index]))
        hours = [
            [_hour(found[self.local(day).date(), hour]) for hour in range(24)]
            for day in self.days
        ]
        figures: dict[str, Any] = {"direction": key, "hours": hours}
        if key == IMPORT:
            figures["base_load"] = _base_load(hours)
        if outside is not None:
            # Of an estimated hour it is not known when its energy was used.
            known = [q <= Quality.LOGGED for q in qualities for _ in range(_QUARTERS)]
            uses = list(compress(profile.uses(), known))
            out = sum(compress(uses, compress(outside, known)))
            if total := sum(uses):
                figures["out_of_hours"] = {"percent": 100 * out / total, "energy": out}
        return figures

    def highest(self, file: File, rating: float | None) -> dict[str, Any] | None:
        """Return the highest phase current, and the room that it leaves."""
        owner = f"{self._books.meter}/{self._books.prefix}"
        amps = file.read(owner, HIGHEST_CURRENT, self.start, self._slot(self._now) + 1)
        if not (known := _known(amps)):
            return None
        most = max(known)
        # A log holds no currents, so these may begin long after the heat map.
        since, when = (self.start + amps.index(a) * QUARTER for a in (known[0], most))
        found = {"current": most, "time": when, "since": since}
        if rating:
            found |= {"load": 100 * most / rating, "room": rating - most}
        return found

    def voltages(self, file: File) -> dict[str, Any]:
        """Return the lowest and highest voltage of each day, and of them all."""
        edges = [*map(self._slot, self.days), self._slot(self._now) + 1]
        lows, highs = (
            file.read(f"{self._books.meter}/", series, self.start, edges[-1])
            for series in (LOWEST_VOLTAGE, HIGHEST_VOLTAGE)
        )

        def band(part: slice) -> list[float] | None:
            low, high = _known(lows[part]), _known(highs[part])
            return [min(low), max(high)] if low and high else None

        days = [band(slice(*edges[day : day + 2])) for day in range(_DAYS)]
        return {"band": band(slice(None)), "days": days}

    def _slot(self, time: float) -> int:
        return int(time - self.start) // QUARTER


def _known(figures: Sequence[float]) -> list[float]:
    return [figure for figure in figures if not math.isnan(figure)]


def _hour(found: list[tuple[float, Quality]]) -> dict[str, Any] | None:
    if not found:
        return None
    quality = reduce(or_, (quality for _, quality in found))
    watts = max(round(1000 * fmean(kwh for kwh, _ in found)), 0)
    return {"quality": quality.label, "power": None if quality & _UNKNOWN else watts}


def _base_load(days: list[list[dict[str, Any] | None]]) -> float | None:
    """Return the quietest hour of a typical day."""
    sound = ("measured", "logged")
    known = ([h["power"] for h in day if h and h["quality"] in sound] for day in days)
    quietest = [min(hours) for hours in known if len(hours) >= _WHOLE_DAY]
    return median(quietest) if quietest else None
