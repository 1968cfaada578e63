"""Tell a meter's model from what is asked and answered, where that settles it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from ...lines.listening import Overheard
from ..driver import Profile
from ..files import physics
from ..files.fitting import likely_wiring
from ..files.keys import KEYS, TO_NEUTRAL
from ..listening import listed, with_heard
from ..points import Reading
from ..quantities import Quantity
from .chart import Chart, Place
from .driver import ASKED, merged, places_in, whole


class Hearing:
    """One model's map, laid over a unit's replies."""

    def __init__(self, chart: Chart, plain: Profile, station: Overheard) -> None:
        """Take the wiring and the scale from the replies, where they are in them."""
        self._chart, self._station = chart, station
        self._replies = station.replies()
        self._words = merged(self._replies)
        self._profile = chart.set_up(with_heard(plain, ()), self._words)
        self._sources = list(chart.sources(self._profile))
        self._places = places_in(self._sources, self._replies)

    @cached_property
    def asked(self) -> dict[str, Place]:
        """The places that the master asks for, though no reply may have counted yet."""
        polls = self._station.polls
        return places_in(self._sources, [at for at in polls if polls[at].replies])

    @property
    def lacks(self) -> set[str]:
        """The parts of the scale that are needed, and neither heard nor given."""
        return {trait for place in self.asked.values() for trait in place.lacks}

    @property
    def profile(self) -> Profile:
        """The meter, with what was heard of it."""
        profile = with_heard(self._profile, self._places)
        if self.lacks or listed(profile, ASKED):
            return with_heard(profile, self.lacks, ASKED)
        return profile

    @cached_property
    def numbers(self) -> physics.Numbers:
        """The readings to judge by. Without their ratios they still agree."""
        numbers: dict[str, float | None] = {}
        for key in self._places.keys() & KEYS.keys():
            place = self._places[key]
            *_, reply = (r for at, r in self._replies.items() if place.is_in(at))
            value = place.decode(reply.words)
            number = float(value.value) if isinstance(value, Reading) else value
            if not isinstance(number, int | float):
                numbers[key] = None
            else:
                factor = KEYS[key] is Quantity.POWER_FACTOR
                numbers[key] = abs(number) if factor else number
        return numbers

    @property
    def is_possible(self) -> bool:
        """Whether the model has any of the registers, and could show such values."""
        numbers = self.numbers
        nothing = bool(numbers) and all(n is None for n in numbers.values())
        return bool(self.asked) and not nothing and not physics.impossible(numbers)

    @property
    def may_be_a_relative(self) -> bool:
        """Whether its total may add up what a near relative counts apart."""
        summed = {source.point.key for source in self._sources if source.summed}
        heard = self._places.keys()
        return "energy_import" in summed & heard and "energy_export" not in heard

    def rewired(self) -> Hearing:
        """Return it in the wiring that the voltages suggest, if all three are heard."""
        if not self.numbers.keys() >= set(TO_NEUTRAL):
            return self
        plain = replace(self._profile, wiring=likely_wiring(self.numbers))
        return Hearing(self._chart, plain, self._station)

    def explains(self, keys: Iterable[str] | None = None) -> set[int]:
        """Return the registers of its readings, but for those that are zero."""
        spans = [self._places[k].span for k in (self._places if keys is None else keys)]
        covered = {at for span in spans for at in range(span.address, sum(span))}
        return set(filter(self._words.get, covered))


def proposals(charts: Iterable[Chart], station: Overheard) -> list[Profile]:
    """Return the models that fit: by identity, or else by readings that agree."""
    charts, replies = list(charts), whole(station.replies())
    named = [Hearing(c, p, station) for c in charts for p in c.named(replies)]
    if possible := [hearing for hearing in named if hearing.is_possible]:
        return [hearing.rewired().profile for hearing in possible]
    tried = [Hearing(c, p, station) for c in charts for p in c.told_by_readings()]
    tried = [hearing for hearing in tried if hearing.is_possible]
    return [
        rewired.profile
        for hearing in tried
        if physics.agree((rewired := hearing.rewired()).numbers)
        and not hearing.may_be_a_relative
        and not any(_is_better(other, hearing) for other in tried)
    ]


def _is_better(one: Hearing, other: Hearing) -> bool:
    """Compare two maps. A single-phase one also fits L1 of its three-phase sibling."""
    mine, theirs = (h.explains(physics.live_voltages(h.numbers)) for h in (one, other))
    if mine > theirs:
        return True
    if not physics.agree(one.numbers):
        return False
    dead_phase = "voltage" in one.numbers and other.numbers.get(TO_NEUTRAL[1]) == 0
    return one.explains() > other.explains() or (
        dead_phase and one.explains() == other.explains()
    )
