"""What a driver does alike on any line where another master asks for the values."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple, Never, override

from .alike import by_key
from .driver import Driver, MeterError, Profile
from .points import Counter, Flag, Point, Value

# The trait that lists, as text, what was ever heard.
HEARD = "heard"


class Offer(NamedTuple):
    """A point, and what must be heard for it: any one of these, or None for nothing."""

    point: Point
    names: Collection[str] | None


def listed(profile: Profile, trait: str = HEARD) -> set[str]:
    """Return the names in a trait."""
    return set(str(profile.traits.get(trait, "")).split())


def with_heard(
    profile: Profile, heard: Iterable[object], trait: str = HEARD
) -> Profile:
    """Return a profile that lists these too."""
    names = listed(profile, trait) | set(map(str, heard))
    return profile.answered({trait: " ".join(sorted(names))})


class ListeningDriver(Driver):
    """Has the points that were ever heard, and cannot write."""

    def __init__(self, profile: Profile, offers: Collection[Offer]) -> None:
        """Take all that the model has."""
        self.profile = profile
        self._offers = offers
        self._offered = self._offer(profile)
        self.points = by_key(*map(self._as_heard, self._offered))
        self._doubted: frozenset[str] = frozenset()

    def with_alarms(
        self, values: dict[str, Value], doubted: frozenset[str]
    ) -> dict[str, Value]:
        """Return values in which the alarms that are not heard to be watched are None.

        One that has been raised is watched, so its end shows.
        """
        if doubted != self._doubted:
            self._doubted = self.unwatched = doubted
        self.unwatched -= {key for key, value in values.items() if value is True}
        return values | dict.fromkeys(self.unwatched & values.keys())

    def followed(self, now: Profile) -> Profile:
        """Return what `refresh` should: the profile as heard, if that matters."""
        old, blank = self.profile, {HEARD: ""}
        same = old.answered(blank) == now.answered(blank)
        return old if same and self._offer(now) == self._offered else now

    @override
    async def write(self, key: str, value: Value) -> Never:
        raise MeterError

    @override
    async def press(self, key: str) -> Never:
        raise MeterError

    def _offer(self, profile: Profile) -> list[Point]:
        """Return the points. A meter polled so far keeps all until it is heard."""
        heard, polled = listed(profile), HEARD not in profile.traits
        return [
            point
            for point, names in self._offers
            if names is None or any(polled or name in heard for name in names)
        ]

    def _as_heard(self, point: Point) -> Point:
        if isinstance(point, Counter):
            point = replace(point, presettable=False)
        # What the master asks for, the owner wants to see.
        heard = HEARD in self.profile.traits and not isinstance(point, Flag)
        return replace(point, enabled=point.enabled or heard)
