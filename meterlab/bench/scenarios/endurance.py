"""The memory of 310 meters, over many of the recorder's statistics runs."""

import asyncio
from statistics import median
import time

from custom_components.panel_meter.journal.entries import QUARTER
from meterlab.bench.arithmetic import growth
from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.trial import Trial

# Seconds between samples.
_EVERY = 10


async def run(trial: Trial) -> list[Figure]:
    """Count from a process with one meter, which has loaded all of the code.

    The large site spares its recorder, as the flow proposes.
    """
    size = trial.size
    one, large = sites = [await trial.site() for _ in range(2)]
    await asyncio.gather(
        trial.fill(one, 1, 1),
        trial.fill(large, size.lines, size.full, spare_recorder=True),
    )
    # A registry that was loaded from disk takes more than one that was just made.
    for site in sites:
        await site.restart_and_read(site.fit_stopwatch())
    await trial.quiet()
    samples, each, blocks = [], [], []
    count = max(round(size.endurance / _EVERY), 4)
    for _ in range(count):
        await asyncio.sleep(size.endurance / count)
        samples.append(large.memory)
        blocks.append(await large.blocks())
        each.append((large.memory - one.memory) / (size.lines * size.full - 1))
    # Or memory could have stood still because polling had.
    if not large.rows(time.time() - 60, time.time()):
        raise BenchError("The polls have stopped")
    settled = median(each[-count // 4 :])
    # Like with like: the journal holds its changes until each quarter-hour's commit.
    apart = QUARTER // _EVERY
    return [
        Figure("Memory a meter, last quarter", settled, "MB", most=1),
        Figure("Memory a meter, highest sample", max(each), "MB"),
        Figure("Memory growth", growth(samples, apart), "%", most=0.5),
        # A leak shows here, apart from what the allocator and SQLite keep.
        Figure("Python's blocks, growth", growth(blocks, apart), "%", most=0.5),
    ]
