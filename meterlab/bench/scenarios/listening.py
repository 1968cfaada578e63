"""A line that only listens: its share of the processor, its states, and a soak."""

import asyncio
from collections.abc import Sequence
from itertools import cycle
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
# Mostly short requests, which cost the most for their bytes, and which are rivals.
_BUSY = [Ask(4, 0x150A, 26), *(Ask(4, at, 2) for at in (0x154E, 0x181E, 0x1828))]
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


class _Flood:
    """Fills the wire. It catches up after a late timer, as `Master` would not."""

    def __init__(self, port: TcpPort, asks: Sequence[Ask]) -> None:
        self._port, self._asks = port, asks
        # The seconds of wire that its frames have taken.
        self.busy = 0.0

    async def run(self) -> None:
        began, port = now(), self._port
        for ask in cycle(self._asks):
            request = ask.request
            pdu = port.bus.devices[ask.unit].answer(request.pdu) or b""
            for frame in (request.frame, port.framing.wrap(request, ask.unit, pdu)):
                self.busy += _WIRE.seconds(len(frame))
                await asyncio.sleep(began + self.busy - now())
                port.pass_on(frame)


async def run(trial: Trial) -> list[Figure]:
    """Measure one process with a full line, and another with a fast master."""
    units, seconds = range(1, trial.size.few + 1), trial.size.window
    full, fast = await asyncio.gather(trial.site(), trial.site())
    ports = [await _open(trial, units), await _open(trial, [1])]
    flood = _Flood(ports[0], [a._replace(unit=unit) for unit in units for a in _BUSY])
    trial.callback(asyncio.create_task(flood.run()).cancel)
    await trial.enter_async_context(Master(ports[1], HABITS["sigenergy"].asks))
    _, entry = await asyncio.gather(_add(full, ports[0]), _add(fast, ports[1]))
    await trial.quiet()
    began, cpu, busy, wall = now(), full.cpu, flood.busy, time.time()
    await asyncio.sleep(seconds)
    elapsed, cpu, busy = now() - began, full.cpu - cpu, flood.busy - busy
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
        Figure("Bytes sent", sum(port.received for port in ports), most=0),
    ]


async def _open(trial: Trial, units: Sequence[int]) -> TcpPort:
    bus = Bus({unit: _Meter(unit) for unit in units}, wire=_WIRE, keep=0)
    return await trial.enter_async_context(TcpPort(bus, ModbusRtu()))


async def _add(site: Site, port: TcpPort) -> str:
    fields = {"host": port.host, "port": port.port, "listen_only": True}
    units = port.bus.devices
    entry = await site.add_by("heard", GATEWAY, fields, units, scan_interval=_INTERVAL)
    await site.all_read()
    return entry
