"""A line that only listens: its share of the processor, its states, and a soak."""

import asyncio
from collections.abc import Sequence
import time

from meterlab.bench.figures import Figure
from meterlab.bench.line import GATEWAY, now
from meterlab.bench.site import Site
from meterlab.bench.spoiled import soak
from meterlab.bench.trial import Trial
from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu
from meterlab.makers import Dtsu666
from meterlab.master import HABITS, Ask, Master
from meterlab.ports import TcpPort

_WIRE = Wire(115200, turnaround=0, bits=10)
_INTERVAL = 5
# Short requests, which cost the most for their bytes. Each pair has rival replies.
_BUSY = [Ask(4, at, size, 0) for at, size in ((0x151C, 8), (0x181E, 2), (0x1828, 2))]
_BUSY += [Ask(4, 0x150A, 70, 1)]
# Seconds for which a simulated meter's registers stay the same, to spare the simulator.
_REFRESH = 0.5
# The recorder commits every five seconds.
_COMMIT = 6


class _Meter:
    def __init__(self, seed: int) -> None:
        self._meter = Dtsu666("DTSU666-OEM", seed=seed)
        self._replies: dict[bytes, tuple[float, bytes | None]] = {}

    def answer(self, pdu: bytes) -> bytes | None:
        if pdu not in self._replies or now() - self._replies[pdu][0] > _REFRESH:
            self._replies[pdu] = now(), self._meter.answer(pdu)
        return self._replies[pdu][1]


async def run(trial: Trial) -> list[Figure]:
    """Measure one process with a full line, and another with a fast master."""
    units, seconds = range(1, trial.size.few + 1), trial.size.window
    full, fast = await trial.site(), await trial.site()
    asks = [ask._replace(unit=unit) for unit in units for ask in _BUSY]
    (master, _), (_, entry) = await asyncio.gather(
        _add(trial, full, units, asks), _add(trial, fast, [1], HABITS["sigenergy"].asks)
    )
    master.gap = 0
    await trial.quiet()
    began, cpu, busy, wall = now(), full.cpu, master.busy, time.time()
    await asyncio.sleep(seconds)
    elapsed, cpu, busy = now() - began, full.cpu - cpu, master.busy - busy
    await asyncio.sleep(_COMMIT)
    registry = await fast.client.command("config/entity_registry/list")
    shown = [
        e for e in registry if e["config_entry_id"] == entry and not e["disabled_by"]
    ]
    allowed = len(shown) * (elapsed // _INTERVAL + 1)
    states = fast.rows(wall, wall + elapsed)
    trial.make_way()
    tally = await asyncio.to_thread(soak, trial.size.soak_exchanges, 0)
    return [
        Figure("115200 baud: wire in use", 100 * busy / elapsed, "%", least=95),
        Figure("115200 baud: share of one core", 100 * cpu / elapsed, "%", most=10),
        Figure("Polled every 60 ms: states written", states),
        Figure("States / what scan_interval allows", states / allowed, most=1),
        Figure("Soak: replies that counted", 100 * tally.counted / tally.replies, "%"),
        Figure("Soak: wrong values", tally.wrong, most=0),
        Figure("Bytes sent", master.port.received, most=0),
    ]


async def _add(
    trial: Trial, site: Site, units: Sequence[int], asks: Sequence[Ask]
) -> tuple[Master, str]:
    bus = Bus({unit: _Meter(unit) for unit in units}, wire=_WIRE, keep=0)
    port = await trial.enter_async_context(TcpPort(bus, ModbusRtu()))
    master = await trial.enter_async_context(Master(port, asks))
    fields = {"host": port.host, "port": port.port, "listen_only": True}
    entry = await site.add_by("heard", GATEWAY, fields, units, scan_interval=_INTERVAL)
    await site.all_read()
    return master, entry
