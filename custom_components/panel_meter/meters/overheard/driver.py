"""The one driver for every meter that is listened to on Modbus RTU."""

import asyncio
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, override

from ...lines.line import INPUT_REGISTERS, Span
from ...lines.listening import Overheard, Reply
from ..driver import (
    Clock,
    Driver,
    Family,
    OtherMeterError,
    Profile,
    ProfileChangedError,
    Question,
)
from ..listening import HEARD, ListeningDriver, Offer, listed, with_heard
from ..points import Reading, Value
from .chart import FACTOR, SCALE_QUESTIONS, Chart, Place, Source, Words

# The trait that lists the parts of the scale that the owner is asked for.
ASKED = "scale_asked"
# Seconds after which a meter's master has had time to ask for all that it wants.
_HEARD_OUT = 120.0


class OverheardDriver(ListeningDriver):
    """Decodes each value from one reply, so that none is a mix of two times."""

    # The scale is looked at before every read.
    values_carry_scale = True

    def __init__(self, chart: Chart, profile: Profile, station: Overheard) -> None:
        """Take the chart of the profile's family."""
        self.chart = chart
        self.station = station
        self._sources = {source.point.key: source for source in chart.sources(profile)}
        offers = [Offer(own.point, (key,)) for key, own in self._sources.items()]
        super().__init__(profile, offers)
        self._requests: frozenset[Span] = frozenset()
        self._places: dict[str, Place] = {}

    @override
    async def refresh(self) -> Profile:
        profile = self._follow(await self.station.listen())
        heard_out = self.station.known_for > _HEARD_OUT
        self.station.notify("scale_needed", active=heard_out and bool(self._lacking))
        return profile

    @override
    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        replies = await self.station.listen()
        if self._follow(replies) != self.profile:
            raise ProfileChangedError
        places = {key: self._places[key] for key in keys & self._places.keys()}
        doubted = self.chart.unwatched(self.profile, self.points, merged(replies))
        return self.with_alarms(values_in(places, replies), doubted)

    @override
    def diagnostics(self) -> dict[str, Any]:
        """Return the polls. Their registers may hold a serial number, so not those."""
        return {
            "polls": {
                shown(span): {
                    "requests": poll.requests,
                    "replies": poll.replies,
                    "refusals": poll.refusals,
                    "period": poll.period,
                    "counted": bool(poll.heard),
                }
                for span, poll in sorted(self.station.polls.items())
            }
        }

    @property
    def _lacking(self) -> set[str]:
        return {trait for place in self._places.values() for trait in place.lacks}

    def _follow(self, replies: Mapping[Span, Reply]) -> Profile:
        """Return the profile by what has been heard. Raises `MeterError`."""
        chart, old = self.chart, self.profile
        named = chart.named(whole(replies))
        if named and all(chart.is_other(old, other) for other in named):
            raise OtherMeterError
        if (now := chart.set_up(old, merged(replies))) != old:
            return now
        if replies.keys() != self._requests:
            self._requests = frozenset(replies)
            self._places = places_in(self._sources.values(), replies)
        heard_out = self.station.known_for > _HEARD_OUT
        if HEARD in old.traits or heard_out:
            now = with_heard(now, self._places)
        # Not sooner, since the master may be about to ask for the scale.
        if heard_out and self._lacking:
            now = with_heard(now, self._lacking, ASKED)
        return self.followed(now)


def places_in(
    sources: Iterable[Source], requests: Collection[Span]
) -> dict[str, Place]:
    """Return by key the best place that is asked for, and preferably has its scale."""
    found = {}
    for point, places, _ in sources:
        if asked := [p for p in places if any(map(p.is_in, requests))]:
            found[point.key] = min(asked, key=lambda place: bool(place.lacks))
    return found


def values_in(
    places: Mapping[str, Place], replies: Mapping[Span, Reply]
) -> dict[str, Value]:
    """Return each value from the newest reply that has it, if that is live."""
    now, values = asyncio.get_running_loop().time(), {}
    live = [
        (span, reply) for span, reply in reversed(list(replies.items())) if reply.live
    ]
    for key, place in places.items():
        reply = next((reply for span, reply in live if place.is_in(span)), None)
        if reply and not place.lacks:
            value = place.decode(reply.words)
            aged = isinstance(value, Reading) and replace(value, age=now - reply.time)
            values[key] = aged or value
    return values


def merged(replies: Mapping[Span, Reply]) -> Words:
    """Return each register as it was last heard, however long ago."""
    return {at: word for reply in replies.values() for at, word in reply.words.items()}


def whole(replies: Mapping[Span, Reply]) -> dict[Span, list[int]]:
    """Return each reply's words, in which an identity may be found."""
    return {span: list(reply.words.values()) for span, reply in replies.items()}


def shown(span: Span) -> str:
    """Name a request as a register list would."""
    table = "input" if span.address >= INPUT_REGISTERS else "holding"
    return f"{table} {span.address % INPUT_REGISTERS:04X}h+{span.size}"


def or_overheard(family: Family[Any], chart: Chart) -> Family[Any]:
    """Return a family that also serves a line which only listens."""

    def driver(profile: Profile, station: Any, clock: Clock) -> Driver:
        if isinstance(station, Overheard):
            return OverheardDriver(chart, profile, station)
        return family.driver(profile, station, clock)

    def questions(profile: Profile) -> list[Question]:
        polled = list(family.questions(profile))
        if HEARD not in profile.traits:
            return polled
        return chart.questions(profile, polled)

    return replace(family, driver=driver, questions=questions)


def scale_questions(profile: Profile) -> list[Question]:
    """Return the parts of the scale that are the owner's to give."""
    return [q for key, q in SCALE_QUESTIONS.items() if key in listed(profile, ASKED)]


def unanswered_scale(profile: Profile) -> list[Question]:
    """Return those of them that are still unknown."""
    return [q for q in scale_questions(profile) if q.key not in profile.traits]


def as_polled(profile: Profile) -> Profile:
    """Return a profile without what only listening needs."""
    own = {HEARD, ASKED, *SCALE_QUESTIONS}
    traits = {
        key: trait
        for key, trait in profile.traits.items()
        if key not in own and not key.startswith(FACTOR)
    }
    return replace(profile, traits=traits)
