"""Devices that a scan must not take for a meter that it knows."""

from collections.abc import Sequence
import random
import struct

from .clock import Clock, wall_clock
from .load import Load
from .modbus import Code, RefusedError, Registers, Slave


def all_zeros() -> Registers:
    """Make a device that answers every read with zeros."""
    return Registers({}, default=0)


def one_word(word: int) -> Registers:
    """Make a device that holds the same word at every address."""
    return Registers({}, default=word)


class FloatMeter(Slave):
    """A near miss for an Eastron: its floats, but 0 for each power factor."""

    functions = frozenset({0x03, 0x04, 0x08, 0x10})
    max_read = 80

    def __init__(self, load: Load | None = None, clock: Clock = wall_clock) -> None:
        """Measure a load."""
        super().__init__()
        self.load = load or Load()
        self.clock = clock
        self._since = clock() - 90 * 86400

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give whole floats only."""
        if address % 2 or count % 2:
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        now = self.clock()
        sample, energy = self.load.at(now), self.load.between(self._since, now)
        values = {
            0x34: sum(sample.active),
            0x46: sample.frequency,
            0x48: energy.imported / 1000,
            0x4A: energy.exported / 1000,
        }
        for base, phases in (
            (0x00, sample.voltages),
            (0x06, sample.currents),
            (0x0C, sample.active),
            (0x12, sample.apparent),
            (0x18, sample.reactive),
            (0xC8, sample.line_voltages),
        ):
            values |= {base + 2 * n: value for n, value in enumerate(phases)}
        floats = [values.get(at, 0) for at in range(address, address + count, 2)]
        return struct.unpack(f">{count}H", struct.pack(f">{len(floats)}f", *floats))


class Inverter(Registers):
    """A solar inverter: a grid voltage and frequency among small numbers."""

    def __init__(self, seed: int = 0, default: int | None = 0) -> None:
        """Lay its values out somewhere in the first registers."""
        dice = random.Random(seed)
        # Volts, amperes, hertz, watts, kWh and °C, and then a SunSpec header.
        values = [2312, 2305, 2298, 87, 86, 88, 5001, 0, 6020, 1, 18_311, 46, 412]
        words = {at: dice.choice((0, 1, dice.randrange(5000))) for at in range(300)}
        words |= dict(enumerate(values, dice.randrange(60) if seed else 0))
        super().__init__(words | {40_000: 0x5375, 40_001: 0x6E53}, default)


class Noise(Slave):
    """A device that holds a random word at every address."""

    functions = frozenset({0x03, 0x04})

    def __init__(self, seed: int = 0) -> None:
        """Choose the words."""
        super().__init__()
        self._words = memoryview(random.Random(seed).randbytes(0x20000)).cast("H")

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address."""
        return self._words[address : address + count]
