"""A KW2M as a master finds it, on Modbus and on MEWTOCOL."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import partial

from meterlab.bus import Bus
from meterlab.framing import ModbusTcp
from meterlab.mewtocol import MewtocolSlave
from meterlab.modbus import Slave
from meterlab.ports import TcpPort

from .meter import Kw2m
from .registers import Cell
from .settings import CALENDAR, settings

_FIRST_SETTING = 50000
_RATE = 0x5D


class Kw2mModbus(Slave):
    """Unknown registers read 0, and every write is acknowledged."""

    functions = frozenset({0x03, 0x06, 0x10})
    max_read = 26
    max_write = 23
    hold_off = 0.02
    """Seconds for which it goes on driving RS-485 after a reply (1.2)."""

    def __init__(self, meter: Kw2m) -> None:
        """Serve a meter."""
        super().__init__()
        self.meter = meter

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address."""
        meter, end = self.meter, address + count
        meter.catch_up()
        words: dict[int, int] = {}
        if end > _FIRST_SETTING or address <= _RATE:
            words = {at: int(setting.read()) for at, setting in settings(meter)}
            words.update(zip(CALENDAR, reversed(_bcd(meter.time)), strict=True))
        for at in range(address, end):
            if at not in words and (found := meter.cell_at(at)):
                name, cell, index = found
                words.update(enumerate(_words(cell, meter.value(name)), at - index))
        return [words.get(at, 0) for at in range(address, end)]

    def write(self, address: int, words: Sequence[int]) -> None:
        """Take what exists, can be written and is in range; ignore the rest."""
        self.meter.written.append((address, tuple(words)))
        self.meter.submit(partial(self._apply, dict(enumerate(words, address))))

    def _apply(self, words: dict[int, int]) -> None:
        meter = self.meter
        for at, setting in settings(meter):
            if at in words and words[at] <= setting.highest:
                setting.write(words[at])
        if any(at in words for at in CALENDAR):
            digits = "".join(f"{w:04X}" for w in self._merged(CALENDAR, words)[::-1])
            with suppress(ValueError):
                meter.set_time(datetime.strptime(f"20{digits}", "%Y%m%d%H%M%S"))
        found = {at: hit for at in words if (hit := meter.cell_at(at))}
        for start, name, cell in {(at - i, n, c) for at, (n, c, i) in found.items()}:
            own = self._merged(range(start, start + cell.size), words)
            count = sum(word << 16 * n for n, word in enumerate(own))
            if cell.writable and cell.step and count < (cell.limit or 0):
                meter.preset(name, count * cell.step)

    def _merged(self, addresses: range, words: dict[int, int]) -> list[int]:
        held = self.read(addresses.start, len(addresses))
        return [words.get(at, word) for at, word in zip(addresses, held, strict=True)]


class Kw2mMewtocol(MewtocolSlave):
    """The same registers under their decimal numbers; overrides are on `.slave`."""

    hold_off = Kw2mModbus.hold_off

    def __init__(self, meter: Kw2m) -> None:
        """Serve a meter."""
        super().__init__(Kw2mModbus(meter))
        self.meter = meter


def ethernet_port(
    meter: Kw2m, *, zero_transaction: bool = False, any_unit: bool = False
) -> TcpPort:
    """Make the meter's own Modbus TCP port, as unit 1.

    The manual leaves open whether it echoes a transaction id, and heeds a unit id.
    """
    units = range(256) if any_unit else (1,)
    return TcpPort(
        Bus(dict.fromkeys(units, Kw2mModbus(meter))),
        ModbusTcp(zero_transaction=zero_transaction, broadcast=None),
    )


def _bcd(time: datetime) -> list[int]:
    return [int(time.strftime(pair), 16) for pair in ("%y%m", "%d%H", "%M%S")]


def _words(cell: Cell, value: float | datetime | None) -> list[int]:
    if isinstance(value, datetime):
        return _bcd(value)
    count = 0
    if value and cell.step:
        count = round(Decimal(str(float(value))) / cell.step)
    if cell.limit:
        count %= cell.limit
    return [count >> 16 * n & 0xFFFF for n in range(cell.size)]
