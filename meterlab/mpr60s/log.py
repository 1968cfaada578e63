"""The stored records (3.5 to 3.7), worked out when they are asked for."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
import math
import struct
from typing import NamedTuple

from meterlab.framing import crc

from .channels import COUNTERS, SHORT
from .state import State

FILE_SIZE = 1000
ENERGY_FILE = 15

_ENERGY_ROWS = (
    *(f"voltage_l{n}_n_high" for n in (1, 2, 3)),
    *(f"demand_current_l{n}_high" for n in (1, 2, 3)),
    *(f"demand_current_l{n}" for n in (1, 2, 3)),
    "demand_current_total_high",
    "mega",
    "demand_current_total",
    "demand_active_power",
    "demand_reactive_power",
    "demand_apparent_power",
    "frequency",
    "power_factor",
    "ct_ratio",
    "vt_ratio",
)


class _Run(NamedTuple):
    """Evenly spaced records, from the one with this serial number on."""

    number: int
    when: float
    step: float
    state: State


class Series:
    """Every record that a log has ever taken, by serial number."""

    def __init__(self, period: str, since: float) -> None:
        """Take a record each time that the setting named `period` has passed."""
        self.total = 0
        self._period = period
        self._until = since
        self._runs: list[_Run] = []

    def catch_up(self, state: State, now: float, offset: float) -> None:
        """Take the records that have fallen due."""
        then, self._until = self._until, max(now, self._until)
        if not (period := state.settings[self._period]):
            return
        first, last = (
            math.floor((round(state.seconds(when), 3) - offset) / period)
            for when in (then, now)
        )
        if last > first:
            due = ((first + 1) * period + offset - state.shown) / state.rate
            self.add(state, state.since + due, last - first, period / state.rate)

    def add(self, state: State, when: float, count: int = 1, step: float = 0) -> None:
        """Take records."""
        self._runs.append(_Run(self.total, when, step, state))
        self.total += count

    def __getitem__(self, number: int) -> tuple[State, float]:
        run = self._runs[bisect_right(self._runs, number, key=lambda r: r.number) - 1]
        return run.state, run.when + (number - run.number) * run.step


@dataclass
class Log:
    """Fifteen data files that are filled in turn, and the energy file, a ring."""

    data: Series
    energy: Series
    damaged: set[tuple[int, int]]
    """Each file and record whose contents no longer fit its own CRC."""
    offset: float = 0
    """Seconds after the round time at which records are taken."""
    bcd: bool = True
    """Times are in BCD, as in the example of 3.5, or else binary."""
    crc_high_first: bool = False
    check: Callable[[bytes], bytes] = crc
    """How a record's last word is made, of which the manual says only "CRC16"."""

    def __post_init__(self) -> None:
        # By file: the serial number of the first record that has not been erased.
        self._erased = [0] * 16

    def catch_up(self, state: State, now: float) -> None:
        """Take the records that have fallen due."""
        self.data.catch_up(state, now, self.offset)
        self.energy.catch_up(state, now, self.offset)

    @property
    def open_file(self) -> int:
        """The data file that holds the latest record."""
        return max(self.data.total - 1, 0) // FILE_SIZE % ENERGY_FILE

    def count(self, file: int) -> int:
        """The number of records in a file."""
        return len(self._numbers(file))

    def erase(self, file: int) -> None:
        """Empty a file."""
        self._erased[file] = (self.energy if file == ENERGY_FILE else self.data).total

    def record(self, file: int, index: int) -> bytes:
        """The 32 words of a record that exists."""
        numbers = self._numbers(file)
        if file == ENERGY_FILE:
            place = (index + self._erased[file] - numbers.start) % FILE_SIZE
            state, when = self.energy[numbers[place]]
            rows = [(name, half) for name in COUNTERS for half in (0, 1)]
            rows += [(name, 0) for name in _ENERGY_ROWS]
        else:
            state, when = self.data[numbers[index]]
            codes = [state.settings[f"log_parameter_{n}"] for n in range(1, 29)]
            # A code of 0 after the first slot, or an unknown one, logs a zero.
            rows = [
                SHORT[code] if 0 < code < len(SHORT) or not slot + code else ("io", 0)
                for slot, code in enumerate(codes)
            ]
        values, time = state.values(when), state.time(when)
        stamp = [time.day, time.month, time.year % 100, *time.timetuple()[3:6]]
        words = [
            state.settings["mega"]
            if name == "mega"
            else state.short(values, name, half)
            for name, half in rows
        ]
        # 3.5 numbers 28 data words, but its 32 words have room for only 27.
        body = struct.pack(
            ">H6B27H",
            index,
            *(int(str(part), 16) if self.bcd else part for part in stamp),
            *(word & 0xFFFF for word in words[:27]),
        )
        check = self.check(body)[:: -1 if self.crc_high_first else 1]
        if (file, index) in self.damaged:
            body = body[:10] + bytes((body[10] ^ 0x04,)) + body[11:]
        return body + check

    def _numbers(self, file: int) -> range:
        if file == ENERGY_FILE:
            total = self.energy.total
            return range(max(total - FILE_SIZE, self._erased[file]), total)
        total = self.data.total
        behind = (self.open_file - file) % ENERGY_FILE
        first = (max(total - 1, 0) // FILE_SIZE - behind) * FILE_SIZE
        return range(max(first, self._erased[file]), min(first + FILE_SIZE, total))
