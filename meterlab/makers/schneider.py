"""Schneider Electric's iEM3000 and PM5000: floats in kW, and a power factor up to 2."""

import math

from .meter import ListedMeter, Measured, Words, pack, text

_NAMES = {"iEM3255": "iEM3255", "iEM3150": "iEM3150", "PM5300": "PM5340"}


class Schneider(ListedMeter):
    """No manual says what a hole reads. A PM5000's is a NaN, and an iEM's refused."""

    models = _NAMES

    def hole(self, address: int) -> int | None:
        """Give half of a NaN, which begins at an odd address."""
        if self.model == "PM5300" and 2999 <= address < 3300:
            return 0xFFC0 if address % 2 else 0
        return None

    def words(self, now: Measured) -> Words:
        """Give every register in the list."""
        words = text(49, 20, _NAMES[self.model]) | pack(129, "I", [self.serial_number])
        words |= pack(2999, "f", now.amperes) | pack(3019, "f", now.line_volts)
        words |= pack(3027, "f", now.volts) | pack(3053, "f", now.watts, 0.001)
        factors = [
            (f if var >= 0 else math.copysign(2, f) - f) if va else math.nan
            for f, var, va in zip(now.factors, now.var, now.va, strict=True)
        ]
        first = 0 if self.model == "PM5300" else 3
        words |= pack(3061 + 2 * first, "f", now.var[first:], 0.001)
        words |= pack(3069 + 2 * first, "f", now.va[first:], 0.001)
        words |= pack(3077 + 2 * first, "f", factors[first:])
        words |= pack(3109, "f", [now.hertz]) | pack(3203, "q", [now.imported], 1000)
        if self.model != "iEM3150":
            reactive = [now.reactive_imported, now.reactive_exported]
            words |= pack(3207, "q", [now.exported], 1000)
            words |= pack(3219, "q", reactive, 1000)
        return words
