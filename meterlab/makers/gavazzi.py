"""Carlo Gavazzi's meters, and the one that Fronius sells: integers, low word first."""

from collections.abc import Sequence
from functools import partial
from statistics import fmean

from meterlab.modbus import Code, RefusedError

from .meter import ListedMeter, Measured, Words, pack

# By model: its identification code, and the most registers in a read.
_MODELS = {
    "EM340": (341, 20),
    "ET340": (345, 20),
    "EM540": (1760, 20),
    "EM24": (71, 11),
    "EM24-E1": (1648, 20),
    "TS65A-3": (731, 42),
    # No file is shipped for it: the guide writes one.
    "ET112": (120, 20),
}
_long = partial(pack, kind="i", low_first=True)


class Gavazzi(ListedMeter):
    """Its code shares an address with half of a voltage, and shows only when alone."""

    models = _MODELS
    functions = frozenset({0x03, 0x04})

    @classmethod
    def wirings(cls, model: str) -> tuple[str, ...]:
        """Give a model's wirings."""
        return ("1P2W",) if model == "ET112" else super().wirings(model)

    def read(self, address: int, count: int) -> Sequence[int]:
        """Give the words at an address."""
        code, limit = _MODELS[self.model]
        if count > limit:
            raise RefusedError(Code.ILLEGAL_VALUE)
        return [code] if (address, count) == (0x0B, 1) else super().read(address, count)

    def words(self, now: Measured) -> Words:
        """Give the table by kind of value, and on some the table by phase."""
        if self.model == "ET112":
            return _single_phase(now)
        words = dict.fromkeys(range(0x68), 0) | {0x300: 0}
        words |= _long(0, values=[*now.volts, *now.line_volts], times=10)
        words |= _long(0x0C, values=now.signed_amperes, times=1000)
        averages = [fmean(now.volts), fmean(now.line_volts)]
        powers = (now.watts, now.va, now.var)
        totals = [row[3] for row in powers]
        phases = [value for row in powers for value in row[:3]]
        words |= _long(0x12, values=[*phases, *averages, *totals], times=10)
        old = self.model == "EM24"
        factors, imports, exports = (0x32, 0x3E, 0x5C) if old else (0x2E, 0x34, 0x4E)
        words |= pack(factors, "h", now.factors, 1000)
        words |= pack(factors + 5, "h", [now.hertz], 10)
        counters = (now.imported, now.reactive_imported)
        counters_out = (now.exported, now.reactive_exported)
        words |= _long(imports, values=[int(10 * kwh) for kwh in counters])
        words |= _long(exports, values=[int(10 * kwh) for kwh in counters_out])
        if old:
            # The partial counter, which one driver takes for the total.
            return words | _long(0x42, values=[int(now.imported)])

        words |= _long(0x102, values=[*averages, *totals], times=10)
        words |= _long(0x10C, values=[1000 * now.factors[3], 0, 10 * now.hertz])
        for n in range(3):
            volts = [10 * now.line_volts[n], 10 * now.volts[n]]
            own = [*(10 * row[n] for row in powers), 1000 * now.factors[n]]
            amperes = 1000 * now.signed_amperes[n]
            words |= _long(0x11E + 14 * n, values=[*volts, amperes, *own])
        if self.model not in {"EM540", "EM24-E1"}:
            pairs = (divmod(int(1000 * kwh), 1000) for kwh in counters + counters_out)
            words |= _long(0x400, values=[half for pair in pairs for half in pair])
        return words


def _single_phase(now: Measured) -> Words:
    words = dict.fromkeys(range(0x2E), 0)
    words |= _long(0, values=[10 * now.volts[0], 1000 * now.signed_amperes[0]])
    words |= _long(4, values=[now.watts[0], now.va[0], now.var[0]], times=10)
    words |= pack(0x0E, "h", [1000 * now.factors[0], 10 * now.hertz])
    words |= _long(0x10, values=[int(10 * now.imported)])
    return words | _long(0x20, values=[int(10 * now.exported)])
