"""100,000 exchanges with a fifth of the replies spoiled, behind bad gateways."""

import asyncio
from collections.abc import Iterator
from decimal import Decimal
from itertools import count
import random

from meterlab.bench import floors, neighbours
from meterlab.bench.arithmetic import growth
from meterlab.bench.feed import NO_VALUE, Feed, until
from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import Line
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial
from meterlab.bus import Device
from meterlab.gateways import GATEWAYS, second_master
from meterlab.kw2m import Kw2m, Kw2mMewtocol, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort

_SPOILED = 0.2
_TIMEOUT = 0.2
# Seconds. A meter answers in order, so late replies add up; the horizon is 3 s.
_LATE_BY = (0.25, 0.8)
_STALLED = 60
# Each kind of line, and whether it is `exclusive`.
_KINDS = [
    *(
        (kind, {"exclusive": exclusive})
        for kind in ("modbus_serial", "modbus_rtu_over_tcp", "modbus_tcp", "modbus_udp")
        for exclusive in (False, True)
    ),
    ("mewtocol_serial", {}),
    ("mewtocol_tcp", {}),
]
# A gateway that serves nobody would give the soak nothing to check, and nor would one
# that only a link of our own can read.
_GATEWAYS = [name for name in GATEWAYS if name not in {"hanging_up", "appending"}]
# What one count is worth in the entity's unit, by the start of its key.
_KW2M_STEPS = {
    "energy": "0.001",
    "power_factor": "0.001",
    "voltage": "0.01",
    "current": "0.001",
    "frequency": "0.01",
    "": "1",
}
# At 230 V and 100 A (7.3).
_ME96_STEPS = {
    "power_factor": "0.001",
    "voltage": "0.1",
    "current": "0.1",
    "frequency": "0.1",
    "": "10",
}
# Each is a read of one register, so that a late reply to one would fit the other.
_LOOKALIKES = {
    "voltage_l1_n_thd": range(0x0A00, 0x0A01),
    "current_l1_thd": range(0x0C00, 0x0C01),
}

type Truth = dict[str, Decimal]
"""The one right value of each sensor, by key or by entity id."""


async def run(trial: Trial) -> list[Figure]:
    """Check every state that Home Assistant shows against what the meter holds."""
    site, size = await trial.site(), trial.size
    await neighbours.install(site)
    # Consecutive, since a misaddressed reply bears the next address.
    units = range(1, size.soak_meters + 1)
    kinds, lines = size.soak_lines * _KINDS, []
    wanted: dict[tuple[str, str], Decimal] = {}
    for number, (kind, _) in enumerate(kinds):
        devices = {}
        for unit in units:
            devices[unit], values = _meter(kind, unit)
            wanted |= {(f"line{number} {unit}", k): v for k, v in values.items()}
        lines.append(await trial.open(Line(devices, kind)))
    entries = await asyncio.gather(
        *(site.add(f"line{number}", line) for number, line in enumerate(lines))
    )
    await site.add_all_entities()
    truth = await _enable(site, wanted)
    gateways = [_fit_gateway(number, line) for number, line in enumerate(lines)]
    for entry, (_, options) in zip(entries, kinds, strict=True):
        advanced = {"timeout": _TIMEOUT, **options}
        await site.set_options(entry, scan_interval=1, advanced=advanced)
    for number, (line, gateway) in enumerate(zip(lines, gateways, strict=True)):
        if gateway == "broadcasting":
            assert isinstance(line.port, TcpPort)
            neighbours.fit_device(line)
            master = second_master(line.port, neighbours.UNIT, 0)
            await trial.enter_async_context(master)
        elif (
            kinds[number][1] == {"exclusive": False} and number // len(_KINDS) % 2 == 0
        ):
            await neighbours.add(site, line)

    async with site.follow(truth) as feed:
        shown, wrong = _check(feed, truth)
        for sensor in truth:
            await feed.shows(sensor, lambda state: state not in NO_VALUE)
        trial.tell("spoiling replies")
        exchanges, memory = await _spoil(site, lines, size.soak_exchanges)
        for sensor in truth:
            await feed.shows(sensor, lambda state: state not in NO_VALUE)
        wrongs = len(wrong)
        for sensor, state in wrong[:10]:
            trial.tell(f"{sensor} showed {state} for {truth[sensor]}")

        # The check must be able to fail: a meter gives its voltage as its current.
        meter = lines[0].bus.devices[1]
        assert isinstance(meter, Me96Modbus)
        meter.registers[0x0300] = meter.registers[0x030E]
        await until(lambda: len(wrong) > wrongs, "a planted wrong value")

    theirs = await neighbours.reads(site)
    spoiled = sum(line.bus.faults.dealt.total() for line in lines)
    return [
        Figure("Exchanges", exchanges, least=size.soak_exchanges),
        Figure("Replies spoiled", 100 * spoiled / exchanges, "%"),
        Figure("Sensors watched", len(shown)),
        Figure("Wrong values shown", wrongs, most=0),
        Figure("The neighbour's right values", theirs["right"], least=1),
        Figure("The neighbour's wrong values", theirs["wrong"], most=0),
        Figure("Memory growth", growth(memory), "%", most=0.5),
    ]


def _fit_gateway(number: int, line: Line) -> str | None:
    """Give the lines of each kind the gateways that it can have, in turn."""
    lap, place = divmod(number, len(_KINDS))
    if not (fitting := [n for n in _GATEWAYS if line.kind in GATEWAYS[n].lines]):
        return None
    # So that the two providers of a kind, between them, meet every gateway.
    name = fitting[(lap + place % 2 * 3) % len(fitting)]
    GATEWAYS[name].fit(line.port)
    return name


def _meter(kind: str, unit: int) -> tuple[Device, Truth]:
    """Make a meter whose registers differ from each other and from its neighbours'."""
    own = count(100 + 17 * unit)
    if kind.startswith("modbus") and unit % 4 in {1, 2}:
        me96 = Me96Modbus(Me96(seed=unit))
        me96.registers.update(zip(range(0x0300, 0x0327), own, strict=False))
        values = {k: at for k, at in floors.ME96.items() if at.start in me96.registers}
        truth = _fill(me96.registers, values | _LOOKALIKES, _ME96_STEPS, own)
        for key in ("energy_import", "energy_export"):
            truth[key] = Decimal(next(own))
            me96.meter.pin(**{key: truth[key]})
        return me96, _with_readings(truth)
    meter = Kw2m(seed=unit)
    face = Kw2mModbus(meter) if kind.startswith("modbus") else Kw2mMewtocol(meter)
    registers = (face if isinstance(face, Kw2mModbus) else face.slave).registers
    values = {key: at for key, at in floors.KW2M.items() if "relay" not in key}
    return face, _with_readings(_fill(registers, values, _KW2M_STEPS, own))


def _with_readings(truth: Truth) -> Truth:
    """Add the counters as they are read, since a total hides a stray reading."""
    return truth | {f"{k}_reading": v for k, v in truth.items() if "energy" in k}


def _fill(
    registers: dict[int, int],
    values: floors.Values,
    steps: dict[str, str],
    own: Iterator[int],
) -> Truth:
    truth = {}
    for key, addresses in values.items():
        # Low word first; higher words than two would be out of a KW2M's range.
        words = [next(own) if i < 2 else 0 for i in range(len(addresses))]
        registers.update(zip(addresses, words, strict=True))
        step = next(step for start, step in steps.items() if key.startswith(start))
        truth[key] = sum(word << 16 * i for i, word in enumerate(words)) * Decimal(step)
    return truth


async def _enable(site: Site, wanted: dict[tuple[str, str], Decimal]) -> Truth:
    """Enable sensors by their meter's name and their key, and give them by id."""
    devices = await site.client.command("config/device_registry/list")
    names = {device["id"]: device["name"] for device in devices}
    truth = {}
    async with site.follow() as feed:
        for entity in await site.client.command("config/entity_registry/list"):
            key = entity["unique_id"].partition("_")[2]
            if value := wanted.get((names.get(entity["device_id"], ""), key)):
                truth[entity["entity_id"]] = value
                if entity["disabled_by"]:
                    await feed.command(
                        "config/entity_registry/update",
                        entity_id=entity["entity_id"],
                        disabled_by=None,
                    )
    if len(truth) < len(wanted):
        raise BenchError(f"{len(wanted) - len(truth)} sensors are missing")
    return truth


def _check(feed: Feed, truth: Truth) -> tuple[set[str], list[tuple[str, str]]]:
    """Give the sensors that have shown a value, and the wrong values, as they come."""
    shown: set[str] = set()
    wrong: list[tuple[str, str]] = []

    def check(sensor: str, state: str) -> None:
        if state not in NO_VALUE:
            shown.add(sensor)
            if Decimal(state) != truth[sensor]:
                wrong.append((sensor, state))

    for sensor, state in feed.states.items():
        check(sensor, state)
    feed.on_state = check
    return shown, wrong


async def _spoil(site: Site, lines: list[Line], wanted: int) -> tuple[int, list[float]]:
    """Give the number of exchanges on the bad lines, and the memory each second."""
    dice = random.Random(6)
    for seed, line in enumerate(lines):
        line.bus.count = 0
        line.bus.faults.scatter(_SPOILED, seed=seed)
        # Such a gateway shows its nature only when a unit is absent.
        if line.bus.absent_time:
            line.bus.dead.add(2)
    counts, memory = [0], [site.memory]
    while counts[-1] < wanted:
        for line in lines:
            line.bus.faults.late_by = dice.uniform(*_LATE_BY)
        await asyncio.sleep(1)
        counts.append(sum(line.bus.count for line in lines))
        memory.append(site.memory)
        if counts[-_STALLED:].count(counts[-1]) == _STALLED:
            raise BenchError("The polls have stopped")
    for line in lines:
        line.bus.faults.clear()
        line.bus.dead.clear()
    return counts[-1], memory
