"""From what was seen to a figure."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
import math
from statistics import median
from typing import NamedTuple

from .figures import BenchError


class Read(NamedTuple):
    """An answered request on the wire."""

    time: float
    unit: int
    registers: Collection[int]


def sweep(
    reads: Iterable[Read], units: Collection[int], registers: Collection[int]
) -> float:
    """Give the mean time between two reads of the register that is read least often.

    The mean is taken for each meter and then over the meters, so that a meter that is
    neglected counts for as much as one that is favoured.
    """
    times: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
    for read in reads:
        for register in registers:
            if register in read.registers:
                times[read.unit, register].append(read.time)

    def interval(unit: int, register: int) -> float:
        if len(own := times[unit, register]) < 2:
            raise BenchError(f"{register:04X}h of meter {unit} was not read twice")
        return (own[-1] - own[0]) / (len(own) - 1)

    return max(
        sum(interval(unit, register) for unit in units) / len(units)
        for register in registers
    )


def round_time(events: Sequence[tuple[float, Hashable]]) -> float:
    """Give the median time of a round, in which all that ever happens happens once.

    Of the stretches that hold everything, the shortest in each round is the one that
    leaves out the pause between rounds.
    """
    size = len({what for _, what in events})
    stretches = []
    # Oldest first.
    latest: dict[Hashable, float] = {}
    for time, what in events:
        latest.pop(what, None)
        latest[what] = time
        if len(latest) == size:
            stretches.append(time - next(iter(latest.values())))
    # One kind of event is only the edge of a round, and would time it as nothing.
    if size < 2 or len(stretches) < size:
        raise BenchError("There were not two whole sweeps")
    firsts = range(0, len(stretches) - size + 1, size)
    return median(min(stretches[first : first + size]) for first in firsts)


def percentile(values: Collection[float], percent: int) -> float:
    """Give the least value that this share of the values do not exceed."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]


def growth(samples: Sequence[float], apart: int = 0) -> float:
    """Give the rise to the last quarter of some samples, in percent.

    It is counted from the quarter before, or from as many that lie `apart` earlier.
    The first are left to caches that fill.
    """
    quarter = max(len(samples) // 4, 1)
    before = median(samples[-quarter - (apart or quarter) :][:quarter])
    return 100 * (median(samples[-quarter:]) - before) / before
