"""Whatever is on the link, mistyped or interrupted, only meters are ever changed.

`PLANTS=2000 pytest tests/lines/cclink/test_safety.py` tries more plants.
"""

import asyncio
from contextlib import suppress
import os
from random import Random

import pytest

from custom_components.panel_meter.lines.cclink.words import Item
from custom_components.panel_meter.lines.errors import LineError
from meterlab.cclink import Drive, IoBlock, Me96Station, Me110Station, Plc, Program
from meterlab.cclink.station import ERROR, INITIAL, READY
from meterlab.faults import Fault
from tests.hurry import hurried
from tests.lines.cclink.bench import CURRENT, FREQUENCY, line_to, me96

STATIONS = range(1, 5)
MISSING = Item(0, 0xEE, 1)
MISTYPED = [
    *({"rx": rx} for rx in ("X120", "XE0", "X800")),
    *({"ry": ry} for ry in ("Y120", "YE0", "Y140", "Y800")),
    *({"rwr": rwr} for rwr in ("W304", "W2FC", "W200")),
    *({"rww": rww} for rww in ("W404", "W3FC", "W401", "W800")),
]


class Plant:
    """A PLC, and what its devices would hold if nothing had ever been written to it."""

    def __init__(self, random):
        self.random = random
        self.plc = Plc({}, link_scan=random.choice([0.004, 0.03]))
        self.plc.ladder = self.ladder
        self.programs, self.drives, self.expected = {}, [], {}
        for number in STATIONS:
            self.fit(number)
        self.fill()

    def ladder(self):
        for program in self.programs.values():
            program()

    def fit(self, number):
        random = self.random
        self.programs.pop(number, None)
        kind = random.choice(["meter", "meter", "polled", "drive", "drive", "block"])
        if kind == "drive":
            self.drives.append(station := Drive(tripped=random.random() < 0.4))
        elif kind == "block":
            station = IoBlock(
                random.choice([READY, INITIAL, ERROR, 0x00FF, 0xFFFFFFFF])
            )
        else:
            station = random.choice([me96, Me110Station])()
            station.replies[CURRENT] = 0, number
            if random.random() < 0.5:
                station.take(INITIAL, (0, 0, 0, 0))
            if kind == "polled":
                self.programs[number] = Program(self.plc, number, [FREQUENCY, CURRENT])
        self.plc.master.stations[number] = station

    def fill(self):
        """Give the machines, and some devices beyond the link, their values."""
        random, values = self.random, {}
        for number, station in self.plc.master.stations.items():
            ry, rww = 0x100 + 32 * (number - 1), 0x400 + 4 * (number - 1)
            if isinstance(station, Drive) and random.random() < 0.6:
                values[f"W{rww + 1:X}"] = random.choice([33, 600, 5000])
                if random.random() < 0.6:
                    values |= {f"Y{ry:X}": 1, f"Y{ry + 13:X}": 1}
            elif isinstance(station, IoBlock) and random.random() < 0.5:
                values[f"Y{ry + random.choice([3, 15, 24]):X}"] = 1
        for name in ("Y80F", "Y818", "Y83A", "Y84F", "YEF", "W800", "W805", "W3FD"):
            values[name] = int(random.random() < 0.3)
        for name, value in values.items():
            self.plc[name] = value
        self.expected = {name: value for name, value in values.items() if value}

    def restart(self, *, rebuilt):
        self.plc.run()
        self.plc.reset()
        self.plc.cpu.writes.clear()
        if rebuilt:
            self.fit(self.random.choice(STATIONS))
        self.fill()

    async def upset(self):
        plc, random = self.plc, self.random
        for _ in range(4):
            await asyncio.sleep(random.uniform(0, 2.5))
            match random.choice(["stop", "reset", "layout", "drop", "lose", "cycle"]):
                case "stop":
                    plc.halt()
                    # What was decided before STOP may still arrive.
                    await asyncio.sleep(0.1)
                    count = len(plc.cpu.writes)
                    await asyncio.sleep(random.uniform(0, 1))
                    assert len(plc.cpu.writes) == count
                    plc.run()
                case "reset" | "layout" as event:
                    self.restart(rebuilt=event == "layout")
                case "drop":
                    plc.hang_up()
                case "lose":
                    plc.bus.faults.script(Fault.LOST)
                case "cycle":
                    station = plc.master.stations[random.choice(STATIONS)]
                    if isinstance(station, Me96Station):
                        station.power_on()

    def changed(self):
        """Name the devices that differ from `expected`, but for a program's own."""
        found = {}
        for write in self.plc.cpu.writes:
            device, at = write.place
            number = 1 + ((at - 0x100) // 32 if device == "Y" else (at - 0x400) // 4)
            name = f"{device}{at:X}"
            if number not in self.programs and self.plc[name] != self.expected.get(
                name, 0
            ):
                found[name] = self.plc[name]
        return found


async def poll(station, values):
    while True:
        with suppress(LineError):
            values.append((station.address, (await station.monitor(CURRENT)).number))
            await station.monitor(MISSING)
        await asyncio.sleep(0.7)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PLANTS", "28"))))
@hurried
async def test_no_device_ends_up_changed_and_no_drive_is_reset(seed):
    plant, values = Plant(Random(seed)), []
    typed = MISTYPED[seed // 2 % len(MISTYPED)] if seed % 2 else {}
    async with plant.plc as plc:
        async with line_to(plc.port, **typed) as line:
            polls = [
                asyncio.create_task(poll(line.station(n), values)) for n in STATIONS
            ]
            try:
                await plant.upset()
                await asyncio.sleep(plant.random.uniform(0, 3))
            finally:
                for task in polls:
                    task.cancel()
                await asyncio.wait(polls)
        assert plant.changed() == {}
    assert not any(drive.resets for drive in plant.drives)
    assert all(drive.frequency in (0, 33, 600, 5000) for drive in plant.drives)
    assert all(address == value for address, value in values)
