"""A sweep of 42 CC-Link stations, against a sweep of one."""

from collections import Counter
from functools import partial
from typing import override

from meterlab.bench.arithmetic import round_time
from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import after, now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial
from meterlab.cclink import Me96Station, Plc
from meterlab.cclink.station import Item
from meterlab.me96 import Me96

LINK_SCAN = 0.005
# Long enough for a pause between sweeps, so that each can be timed by itself.
_INTERVAL = 5

type Commands = list[tuple[float, tuple[int, Item]]]


class _TimedStation(Me96Station):
    def __init__(self, number: int, commands: Commands) -> None:
        super().__init__(Me96(seed=number), refresh=0.5)
        self._number, self._commands = number, commands

    @override
    def monitor(self, item: Item) -> tuple[int, int]:
        self._commands.append((now(), (self._number, item)))
        return super().monitor(item)


async def run(trial: Trial) -> list[Figure]:
    """Time the commands as the stations carry them out."""
    site, most = await trial.site(), trial.size.stations
    # One after the other: beside the 42, the one would be slowed, which flatters.
    (one, _), (many, rate) = [await _measure(trial, site, n) for n in (1, most)]
    return [
        Figure("1 station: sweep", one, "s"),
        Figure(f"{most} stations: sweep", many, "s"),
        Figure(f"{most} stations / 1 station", many / one, most=2),
        Figure(f"{most} stations: requests a second", rate, most=50),
    ]


async def _measure(trial: Trial, site: Site, count: int) -> tuple[float, float]:
    """Give the seconds of a sweep, and the PLC's requests a second."""
    log: Commands = []
    stations = {n: _TimedStation(n, log) for n in range(1, count + 1)}
    plc = await trial.enter_async_context(Plc(stations, link_scan=LINK_SCAN))
    fields = {"host": plc.host, "port": plc.port}
    await site.add_by(
        f"plc{count}", "cclink", fields, stations, scan_interval=_INTERVAL
    )
    await site.all_read()
    await trial.quiet()
    log.clear()
    began, requests = now(), plc.bus.count
    seconds = max(trial.size.window / 2, 3 * _INTERVAL)
    sweep = await after(seconds, partial(_sweep, count, log))
    return sweep, (plc.bus.count - requests) / (now() - began)


def _sweep(stations: int, commands: Commands) -> float:
    counts = Counter(item for _, (_, item) in commands)
    # The rest belong to the slow poll.
    regular = {item for item, n in counts.items() if 2 * n > max(counts.values())}
    measured = [command for command in commands if command[1][1] in regular]
    if len({what for _, what in measured}) < max(stations * len(regular), 1):
        raise BenchError("Not every station gave every value")
    return round_time(measured)
