"""The KW2M, for a line that only listens. Its values need no scale."""

from collections.abc import Iterator
from typing import override

from ..driver import Profile
from ..overheard.chart import Chart, Source, is_heard_alone, place_of
from .models import MODEL_A, PROFILES
from .table import table


class Kw2mChart(Chart):
    """No register tells the model or the expansion units."""

    @override
    def sources(self, profile: Profile) -> Iterator[Source]:
        for register in table(profile).registers.values():
            if is_heard_alone(register.point):
                yield Source(register.point, [place_of(register, None)])

    @override
    def told_by_readings(self) -> list[Profile]:
        # The second circuit gets entities only if it is asked for.
        return [PROFILES[MODEL_A].answered({"ch2": True})]
