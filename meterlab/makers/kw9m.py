"""Panasonic's KW9M: a KW2M's volts and amperes, but 32-bit powers and energies."""

from functools import partial
from statistics import fmean

from .meter import ListedMeter, Measured, Words, pack

_SYSTEMS = {"1P2W": 0, "3P3W": 2, "3P4W": 3}
_unsigned = partial(pack, kind="I", low_first=True)


class Kw9m(ListedMeter):
    """Registers that are not in its list read 0, as on a KW2M."""

    models = ("KW9M",)
    max_read = 26

    def hole(self, address: int) -> int:
        """Give zero."""
        return 0

    def words(self, now: Measured) -> Words:
        """Give every register in the list."""
        # The wiring, the CTs' secondary and primary amperes, and 100 × the VT ratio.
        words = pack(55, "H", [_SYSTEMS[self.wiring], 5, 100, 100])
        shares = [*self.load.shares, 0, 0][:3]
        counters = [
            total * share
            for total in (
                now.imported,
                now.reactive_imported,
                now.imported + now.exported,
                now.exported,
                now.reactive_exported,
            )
            for share in (*shares, 1)
        ]
        words |= _unsigned(100, values=[int(100 * kwh) for kwh in counters])
        words |= pack(194, "h", now.factors, 1000)
        words |= _unsigned(198, values=[int(1000 * kwh) % 2**32 for kwh in counters])
        words |= pack(238, "i", [*now.watts, *now.var, *now.va], low_first=True)
        for address, row in ((262, now.volts), (270, now.line_volts)):
            words |= _unsigned(address, values=[*row, fmean(row)], times=100)
        words |= _unsigned(278, values=now.amperes, times=1000)
        return words | pack(288, "H", [now.hertz] * 4, 100)
