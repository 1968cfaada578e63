"""Eastron's SDM meters: floats in input registers, and zeros wherever else one asks."""

from collections.abc import Sequence

from meterlab.modbus import Code, RefusedError

from .meter import ListedMeter, Measured, Words, pack

# Neither an SDM230's code is known, nor whether every SDM630 has one.
_CODES = {"SDM630": 0x70, "SDM72": 0x89, "SDM120": 0x20, "SDM230": 0}
_SYSTEMS = {"1P2W": 1, "3P3W": 2, "3P4W": 3}


class Eastron(ListedMeter):
    """It gives whole floats only, but for a read of one register."""

    models = _CODES
    functions = frozenset({0x03, 0x04})
    max_read = 80

    @classmethod
    def wirings(cls, model: str) -> tuple[str, ...]:
        """Give a model's wirings."""
        return ("1P2W",) if model in {"SDM120", "SDM230"} else super().wirings(model)

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address."""
        if self.model == "SDM72" and count > 60:
            raise RefusedError(Code.ILLEGAL_VALUE)
        if count > 1 and (address % 2 or count % 2):
            raise RefusedError(Code.ILLEGAL_ADDRESS)
        return super().read(address, count)

    def hole(self, address: int) -> int:
        """Give zero."""
        return 0

    def words(self, now: Measured) -> Words:
        """Give the settings by function 03h, and the values by 04h."""
        three_phase = len(self.wirings(self.model)) > 1
        if self.function == 0x03:
            return (
                pack(0xFC00, "I", [self.serial_number])
                | {0xFC02: _CODES[self.model]}
                | pack(0x0A, "f", [_SYSTEMS[self.wiring] * three_phase])
            )
        powers = (now.watts, now.va, now.var, now.factors)
        phases = [value for row in powers for value in row[:3]]
        words = pack(0, "f", [*now.volts, *now.amperes, *phases])
        words |= pack(0x46, "f", [now.hertz, now.imported, now.exported])
        words |= pack(0x156, "f", [now.imported + now.exported])
        if self.model != "SDM72":
            words |= pack(0x4C, "f", [now.reactive_imported, now.reactive_exported])
        if three_phase:
            for address, row in zip((0x34, 0x38, 0x3C, 0x3E), powers, strict=True):
                words |= pack(address, "f", row[3:])
            words |= pack(0xC8, "f", now.line_volts)
        return words
