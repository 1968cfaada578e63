"""Other makers' devices, which a scan must not take for a meter that it knows."""

from collections.abc import Sequence
from statistics import fmean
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
    """An Eastron-style meter: IEEE floats at even addresses, and 0 between them."""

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


class Kw9m(Slave):
    """The KW2M's sibling: voltages at the same addresses, but 32-bit energies.

    Only that much of its map is known here. The rest reads 0, as on a KW2M.
    """

    functions = frozenset({0x03, 0x06, 0x10})
    max_read = 26
    max_write = 23

    def __init__(self, load: Load | None = None, clock: Clock = wall_clock) -> None:
        """Measure a load."""
        super().__init__()
        self.load = load or Load()
        self.clock = clock
        self._since = clock() - 90 * 86400

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give 32-bit values, low word first."""
        now = self.clock()
        sample, energy = self.load.at(now), self.load.between(self._since, now)
        reactive = energy.import_lag + energy.import_lead
        shares = (*self.load.shares, 1)
        words: dict[int, int] = {}
        for base, values in (
            (
                0x64,
                [
                    total * share / 10
                    for total in (energy.imported, reactive, energy.apparent)
                    for share in shares
                ],
            ),
            (
                0x106,
                [100 * volts for volts in (*sample.voltages, fmean(sample.voltages))],
            ),
            (
                0x10E,
                [
                    100 * volts
                    for volts in (
                        *sample.line_voltages,
                        fmean(sample.line_voltages or [0]),
                    )
                ],
            ),
            (0x116, [1000 * amps for amps in sample.currents]),
        ):
            for n, value in enumerate(values):
                words[base + 2 * n + 1], words[base + 2 * n] = divmod(
                    round(value), 0x10000
                )
        return [words.get(at, 0) for at in range(address, address + count)]
