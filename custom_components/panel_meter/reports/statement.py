"""Work out one circuit's statement, with a note on all that is not plain use."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
import math
from typing import Any

from ..dashboard.one_pass import view_of
from ..journal.entries import CHANGES, CLOSE, HOUR, QUARTER, Event, Kind, Quality
from ..journal.file import File
from ..journal.keys import IMPORT, RATIOS
from ..runtime.text.strings import figure, local_minute
from .books import Books
from .demand import only
from .figures import Rows, Source
from .period import Period

_FILLED = only(Quality.LOGGED, Quality.LOGGED | Quality.ESTIMATED)


@dataclass(frozen=True, slots=True)
class Subject:
    """A circuit, and the period to state. Totals go by their keys without a prefix."""

    books: Books
    device_id: str
    name: str
    disabled: bool
    period: Period
    # The ids of its totals' statistics, and what the totals are called.
    statistic_ids: Mapping[str, str]
    names: Mapping[str, str]


class Statement:
    """Reads the journal once, and then answers."""

    def __init__(
        self,
        file: File,
        subject: Subject,
        rows: Mapping[str, Rows],
        strings: Mapping[str, str],
    ) -> None:
        """Read all that the period needs."""
        self._subject, self._strings = subject, strings
        books, period = subject.books, subject.period
        self._span = span = period.start, period.end
        self._profiles = books.profiles(file, span)
        minutes = books.terms.minutes
        self._windows = books.windows(file, span, minutes) if minutes else None
        self.sources: dict[str, Source] = {}
        for key, keeper in books.keepers.items():
            profile, full = self._profiles.get(key), books.prefix + key
            source = Source(
                keeper.account.unit,
                profile,
                profile.events if profile else file.events(keeper.name),
                rows.get(key, Rows()),
                view_of(books.journal, books.meter, full),
                keeper.account.began or math.inf,
                books.earlier.offsets.get(full, []),
            )
            times = source.span(period)
            # A sensor that was disabled before the period says nothing about it.
            if times and (key == IMPORT or times[1] > period.start):
                self.sources[key] = source

    def as_dict(self) -> dict[str, Any]:
        """Return it as the action does."""
        subject, books = self._subject, self._subject.books
        period, text = subject.period, books.calendar.text
        totals = {key: source.figures(period) for key, source in self.sources.items()}
        peak = self._peak()
        return {
            "device_id": subject.device_id,
            "name": subject.name,
            "start": text(period.start),
            "end": text(period.end),
            IMPORT: dict.fromkeys(("opening", "closing", "used", "unit")),
            **totals,
            "peak": peak,
            **self._ratios(totals),
            "hours": self._hours(),
            "changes": [
                {
                    "total": key,
                    "kind": event.kind.value,
                    "start": text(int(event.start)),
                    "time": text(int(event.end)),
                    "before": event.before,
                    "after": event.after,
                }
                for key, event in self._changes()
            ],
            "notes": list(self._notes(totals, peak)),
        }

    def _peak(self) -> dict[str, Any] | None:
        if (windows := self._windows) is None:
            return None
        books = self._subject.books
        end = windows.start + len(windows.uses) * windows.seconds
        peak = books.peak(windows, (windows.start, end))
        return {
            "demand": peak.demand,
            "time": peak.start and books.calendar.text(peak.start),
            "window": windows.seconds // 60,
            "has_gaps": peak.unknown_hours > 0,
            "unknown_hours": peak.unknown_hours,
        }

    def _ratios(self, totals: Mapping[str, Any]) -> dict[str, float | None]:
        """Return the ratios of the stated totals, or else of the time they share."""
        period, sources = self._subject.period, self.sources
        shared = self._subject.books.ratios(self._profiles, self._span).percent
        ratios: dict[str, float | None] = {ratio: shared.get(ratio) for ratio in RATIOS}
        if IMPORT in totals and (active := totals[IMPORT]["used"]) > 0:
            for ratio, keys in RATIOS.items():
                for key in totals.keys() & keys:
                    if sources[key].span(period) == sources[IMPORT].span(period):
                        ratios[ratio] = round(100 * totals[key]["used"] / active, 2)
        return ratios

    def _hours(self) -> dict[str, int]:
        """Count the hours by where their energy comes from."""
        books, (start, end) = self._subject.books, self._span
        count, profile = (end - start) // HOUR, self._profiles.get(IMPORT)
        hours = (
            profile.qualities(HOUR // QUARTER)
            if profile
            else bytearray([Quality.MISSING]) * count
        )

        def mark(low: float, high: float, quality: Quality) -> None:
            part = slice(
                max(int((low - start) // HOUR), 0),
                max(math.ceil((high - start) / HOUR), 0),
            )
            hours[part] = bytes([quality]) * len(hours[part])

        key, earlier = books.prefix + IMPORT, books.earlier
        if key in earlier.watched and IMPORT in self.sources:
            since = math.ceil(earlier.watched[key] / HOUR) * HOUR
            mark(since, min(self.sources[IMPORT].began, end), Quality.MEASURED)
            for spans, quality in (
                (earlier.filled, Quality.LOGGED),
                (earlier.unknown, Quality.MISSING),
            ):
                for low, high in spans[key]:
                    mark(low, high, quality)
        watched, filled = (
            hours.count(Quality.MEASURED),
            hours.translate(_FILLED).count(1),
        )
        return {
            "watched": watched,
            "filled": filled,
            "unknown": math.ceil((end - start) / HOUR) - watched - filled,
        }

    def _changes(self) -> list[tuple[str, Event]]:
        """Return where a total did not rise by the difference of its readings."""
        start, end = self._span
        return [
            (key, event)
            for key, source in self.sources.items()
            for event in source.events
            if (event.kind in CHANGES or event.kind is Kind.CONFIRMED)
            and start < event.end
            and event.start < end
            and (
                event.kind is Kind.REPLACED
                or not math.isclose(
                    event.after - event.before,
                    event.closing - event.opening,
                    abs_tol=1e-6,
                )
            )
        ]

    def _notes(
        self, totals: Mapping[str, Any], peak: Mapping[str, Any] | None
    ) -> Iterator[str]:
        subject, strings, period = self._subject, self._strings, self._subject.period

        def note(
            name: str, key: str, event: Event | None = None, **amounts: float
        ) -> str:
            about = {
                k: figure(v, totals[key]["unit"], strings) for k, v in amounts.items()
            }
            if event:
                about |= {
                    "start": local_minute(event.start),
                    "end": local_minute(event.end),
                }
            return strings[f"statement_{name}"].format(
                total=subject.names[key], **about
            )

        plain = [*period.notes, *self._edges()]
        if subject.disabled:
            plain.append("statement_disabled")
        if peak and peak["demand"] is None:
            plain.append("statement_no_peak")
        yield from (strings[name] for name in plain)
        if peak and peak["demand"] is not None and peak["has_gaps"]:
            hours = figure(peak["unknown_hours"], "h", strings)
            yield strings["statement_peak_gaps"].format(hours=hours)
        for key, figures in totals.items():
            # The reactive totals were estimated in the same hours, which needs no note.
            if figures["estimated"] and figures["unit"] == "kWh":
                yield note("estimated", key, amount=figures["estimated"])
            for event, share in self.sources[key].doubts(period):
                yield note("in_doubt", key, event, amount=share)
            if figures["adjusted"]:
                yield note("adjusted", key, amount=figures["adjusted"])
        for key, event in self._changes():
            kind = {Kind.REPLACED: "replaced", Kind.ROLLOVER: "rollover"}.get(
                event.kind, "set"
            )
            used = event.closing - event.opening
            yield note(
                kind, key, event, before=event.before, after=event.after, amount=used
            )

    def _edges(self) -> Iterator[str]:
        period = self._subject.period
        if not (source := self.sources.get(IMPORT)) or not (
            span := source.span(period)
        ):
            yield "statement_not_recorded"
            return
        if span[0] > period.start:
            yield "statement_begins_late"
        if span[0] < period.start - CLOSE:
            yield "statement_opens_early"
        if span[1] < period.end - CLOSE:
            yield "statement_closes_early"
