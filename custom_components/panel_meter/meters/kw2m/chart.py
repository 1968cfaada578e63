"""The KW2M, for a line that only listens. Its values need no scale."""

from collections.abc import Iterator, Sequence
from typing import override

from ..driver import Profile, Question
from ..overheard.chart import Chart, Source, is_heard_alone, place_of
from .models import MODEL_A, PROFILES
from .table import table


class Kw2mChart(Chart):
    """No register tells the model or the expansion units."""

    @override
    def sources(self, profile: Profile) -> Iterator[Source]:
        # The second circuit gets entities only if it is asked for.
        for register in table(profile.answered({"ch2": True})).registers.values():
            if is_heard_alone(register.point):
                yield Source(register.point, [place_of(register, None)])

    @override
    def told_by_readings(self) -> list[Profile]:
        return [PROFILES[MODEL_A]]

    @override
    def questions(self, profile: Profile, polled: Sequence[Question]) -> list[Question]:
        return [question for question in polled if question.key != "ch2"]
