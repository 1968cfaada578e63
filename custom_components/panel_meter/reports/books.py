"""A circuit as the journal has it, whether or not its meter is running."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from homeassistant.config_entries import ConfigSubentry
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..journal.bookkeeper import Bookkeeper
from ..journal.earlier import Earlier
from ..journal.file import File
from ..journal.journal import Journal
from ..journal.keys import IMPORT
from ..journal.profile import Profile
from ..runtime.config.terms import Terms
from ..runtime.site import SITE
from .calendar import Calendar
from .demand import Discarded, EarlierPeak, Peak, Ratios, Span, Windows, ratios

# Meters' clocks have two digits for the year.
_YEARS = range(2000, 2100)


def refusal(reason: str, **placeholders: str) -> ServiceValidationError:
    """Return the error for a report that cannot be given."""
    return ServiceValidationError(
        translation_domain=DOMAIN,
        translation_key=reason,
        translation_placeholders=placeholders,
    )


def _seconds(when: datetime) -> float:
    """Return an action's time. One without a zone is Home Assistant's."""
    if when.year not in _YEARS:
        raise refusal(reason="bad_time_range")
    return dt_util.as_utc(when).timestamp()


def times_of(data: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """Return an action's `start` and `end`, where they are given."""
    start, end = (_seconds(data[k]) if k in data else None for k in ("start", "end"))
    if start and end and end <= start:
        raise refusal(reason="statement_reversed")
    return start, end


@dataclass(frozen=True)
class Books:
    """One circuit's accounts and notes. Made on the event loop, and read off it."""

    journal: Journal
    subentry: ConfigSubentry
    # What the keys of the circuit's counters begin with.
    prefix: str
    # By the counters' keys without that.
    keepers: dict[str, Bookkeeper]
    terms: Terms
    calendar: Calendar

    @classmethod
    def of(cls, journal: Journal, subentry: ConfigSubentry, part: str | None) -> Self:
        """Return those of a meter, or of one of its parts."""
        prefix, terms = f"{part}_" if part else "", Terms.of(subentry.data)
        keepers = {
            key.removeprefix(prefix): keeper
            for key, keeper in journal.keepers(subentry.subentry_id).items()
            if keeper.account.part == part
            and (keeper.account.unit or keeper.account.total.rate)
        }
        calendar = Calendar(dt_util.get_default_time_zone(), terms.day)
        return cls(journal, subentry, prefix, keepers, terms, calendar)

    @classmethod
    def of_device(
        cls, hass: HomeAssistant, device_id: str
    ) -> tuple[Self, dr.DeviceEntry]:
        """Return an action's device, with its books. Raises a translated error."""
        device = dr.async_get(hass).async_get(device_id)
        entry = device and hass.config_entries.async_get_entry(device.config_entry_id)
        if (
            not isinstance(device, dr.DeviceEntry)
            or not entry
            or entry.domain != DOMAIN
        ):
            raise refusal(reason="unknown_meter", device=device_id[:64])
        subentry = entry.subentries[str(device.config_subentry_id)]
        ((_, identifier),) = device.identifiers
        books = cls.of(
            hass.data[SITE].journal, subentry, identifier.partition("_")[2] or None
        )
        if IMPORT not in books.keepers and books.prefix:
            raise refusal(
                reason="not_a_circuit", meter=str(device.name_by_user or device.name)
            )
        return books, device

    @property
    def meter(self) -> str:
        """The id of its meter."""
        return self.subentry.subentry_id

    @cached_property
    def earlier(self) -> Earlier:
        """What is known of the time before the journal."""
        return self.journal.note(self.meter, Earlier.NOTE, Earlier) or Earlier()

    @cached_property
    def discarded(self) -> Discarded:
        """The times that count towards no peak."""
        name = Discarded.NOTE + self.prefix
        return self.journal.note(self.meter, name, Discarded) or Discarded()

    def profiles(self, file: File, period: Span) -> dict[str, Profile]:
        """Read the counters whose quarter-hours are kept, and that have any."""
        return {
            key: profile
            for key, keeper in self.keepers.items()
            if keeper.account.intervals
            and (profile := Profile.read(file, keeper.name, *period))
        }

    def windows(self, profile: Profile | None, period: Span, minutes: int) -> Windows:
        """Return the whole demand windows of a period of the imported energy."""
        start = self.calendar.window_end(period[0] - 1, minutes)
        end = max(self.calendar.window_start(period[1], minutes), start)
        if profile is None or start == end:
            count = (end - start) // (60 * minutes)
            return Windows(start, 60 * minutes, [0] * count, bytearray(count))
        step = self.keepers[IMPORT].account.logged_step
        return Windows.of(profile.part(start, end), minutes, step, self.discarded.spans)

    def peak(self, windows: Windows, period: Span) -> Peak:
        """Return the highest window of a period, also from before the journal."""
        return windows.peak(*period, self.earlier_peaks(windows.seconds // 60))

    def earlier_peaks(self, minutes: int) -> list[EarlierPeak]:
        """Return the peaks from before the journal, less those that were discarded."""
        return [
            peak
            for peak in (
                [] if self.prefix else self.earlier.peaks.get(str(minutes), [])
            )
            if not any(
                low < peak[3] + 60 * minutes and peak[3] < high
                for low, high in self.discarded.spans
            )
        ]

    def ratios(self, profiles: dict[str, Profile], period: Span) -> Ratios:
        """Return the reactive ratios of a period."""
        count = IMPORT in self.keepers and self.keepers[IMPORT].account.total.count
        step = float(count.last.reading.resolution) if count else 0
        return ratios(
            profiles, period, step, Earlier() if self.prefix else self.earlier
        )
