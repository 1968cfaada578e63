"""What these meters share: a load, counters, and a list of registers with holes."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
import math
import struct
from typing import ClassVar, NamedTuple

from meterlab.clock import Clock, wall_clock
from meterlab.load import Energy, Load
from meterlab.modbus import Code, RefusedError, Slave

type Words = dict[int, int]


class Measured(NamedTuple):
    """One instant. Rows have three phases, and powers then their total."""

    volts: list[float]
    line_volts: list[float]
    amperes: list[float]
    watts: list[float]
    var: list[float]
    va: list[float]
    factors: list[float]
    """With the sign of the active power."""
    hertz: float
    imported: float
    """In kWh, as the other counters."""
    exported: float
    quadrants: tuple[float, float, float, float]

    @property
    def reactive_imported(self) -> float:
        """Give the kvarh of positive reactive power."""
        return self.quadrants[0] + self.quadrants[1]

    @property
    def reactive_exported(self) -> float:
        """Give the kvarh of negative reactive power."""
        return self.quadrants[2] + self.quadrants[3]

    @property
    def signed_amperes(self) -> list[float]:
        """Give the currents with the signs of their active powers."""
        return [
            math.copysign(a, w) for a, w in zip(self.amperes, self.watts, strict=False)
        ]


def total_first(row: Sequence[float]) -> list[float]:
    """Put a row's total before its phases."""
    return [row[3], *row[:3]]


def pack(
    address: int,
    kind: str,
    values: Sequence[float],
    times: float = 1,
    *,
    low_first: bool = False,
) -> Words:
    """Lay values out one after another, each times a number, in a `struct` format."""
    words: list[int] = []
    for value in values:
        data = struct.pack(
            f">{kind}", value * times if kind in "fd" else round(value * times)
        )
        own = struct.unpack(f">{len(data) // 2}H", data)
        words += own[::-1] if low_first else own
    return dict(enumerate(words, address))


def text(address: int, size: int, string: str) -> Words:
    """Lay a text out, padded with zeros."""
    data = string.encode().ljust(2 * size, b"\0")
    return dict(enumerate(struct.unpack(f">{size}H", data), address))


class ListedMeter(Slave, ABC):
    """A meter that only gives registers. It refuses those that are not in its list."""

    models: ClassVar[Collection[str]]
    functions = frozenset({0x03})

    def __init__(
        self,
        model: str | None = None,
        wiring: str = "3P4W",
        *,
        load: Load | None = None,
        seed: int = 0,
        ahead: float = 0,
        clock: Clock = wall_clock,
    ) -> None:
        """Measure a load, having counted for 90 days."""
        super().__init__()
        self.model = model or next(iter(self.models))
        self.wiring = wiring if wiring in self.wirings(self.model) else "1P2W"
        self.load = load or Load(
            seed,
            peak=6000 if self.wiring == "1P2W" else 30_000,
            phases=1 if self.wiring == "1P2W" else 3,
            utc_offset=ahead,
        )
        self.clock = clock
        self.serial_number = 21_430_000 + seed
        self.function = 0x03
        """Of the request that is being served."""
        self._origin = self.load.energy(clock() - 90 * 86400)

    @classmethod
    def wirings(cls, model: str) -> tuple[str, ...]:
        """Give a model's wirings."""
        return ("3P4W", "3P3W", "1P2W")

    def preset(self, imported: float, exported: float = 0) -> None:
        """Set the counters of active energy, in kWh, and clear the others."""
        shown = Energy(1000 * imported, 1000 * exported)
        self._origin = self.load.energy(self.clock()).plus(shown, -1)

    @abstractmethod
    def words(self, now: Measured) -> Words:
        """Give every register in the list."""

    def hole(self, address: int) -> int | None:
        """Give what a register that is not in the list reads, unless it is refused."""
        return None

    def serve(self, pdu: bytes) -> bytes | None:
        """Note the function, since some have a list for each."""
        self.function = pdu[0]
        return super().serve(pdu)

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address."""
        listed = self.words(self.measure())
        words = [
            listed.get(at, self.hole(at)) for at in range(address, address + count)
        ]
        if None in words:
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        return [word or 0 for word in words]

    def measure(self) -> Measured:
        """Give what it shows now. Without a neutral, only totals have a meaning."""
        time = self.clock()
        sample = self.load.at(time)
        energy = self.load.energy(time).plus(self._origin, -1)
        kwh = Energy(*(max(wh, 0) / 1000 for wh in energy))

        def row(values: Sequence[float], *, needs_neutral: bool = True) -> list[float]:
            shown = () if needs_neutral and self.wiring == "3P3W" else values
            return [*shown, 0, 0, 0][:3]

        watts, var, va = (
            [*row(phases), sum(phases)]
            for phases in (sample.active, sample.reactive, sample.apparent)
        )
        return Measured(
            row(sample.voltages),
            row(sample.line_voltages, needs_neutral=False),
            row(sample.currents, needs_neutral=False),
            watts,
            var,
            va,
            [w / s if s else 0 for w, s in zip(watts, va, strict=True)],
            sample.frequency if any(sample.voltages) else 0,
            kwh.imported,
            kwh.exported,
            (kwh.import_lag, kwh.export_lag, kwh.export_lead, kwh.import_lead),
        )
