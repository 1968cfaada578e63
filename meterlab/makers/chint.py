"""Chint's DTSU666, which has another map for each inverter maker that sells it."""

from .meter import ListedMeter, Measured, Words, pack, total_first


class Dtsu666(ListedMeter):
    """Its plain table leaves the ratios out. It refuses a read that touches a hole."""

    # The second is Sigenergy's or FoxESS's, and the third Huawei's.
    models = ("DTSU666", "DTSU666-OEM", "DTSU666-H")
    functions = frozenset({0x03, 0x04})
    max_read = 80
    ct_ratio = 1
    vt_ratio = 1.0

    @classmethod
    def wirings(cls, model: str) -> tuple[str, ...]:
        """Give a model's wirings."""
        return ("3P4W", "3P3W")

    def words(self, now: Measured) -> Words:
        """Give the settings, the plain table, and the variant's own."""
        words = dict.fromkeys((*range(0x0D), 0x2C, 0x2D, 0x2E, 0x46), 0) | {
            0: 103,
            3: self.wiring == "3P3W",
            6: self.ct_ratio,
            7: round(10 * self.vt_ratio),
        }
        ct, vt = self.ct_ratio, self.vt_ratio
        powers = [*total_first(now.watts), *total_first(now.var), *total_first(now.va)]
        factors, volts = total_first(now.factors), [*now.line_volts, *now.volts]
        energies = [now.imported, 0, 0, 0, 0, now.exported]
        if self.model == "DTSU666-H":
            words |= dict.fromkeys(range(2102, 2182), 0) | {2001: 0x3B11}
            words |= pack(2102, "f", now.amperes) | pack(2110, "f", now.volts)
            words |= pack(2118, "f", [*now.line_volts, now.hertz, *powers, *factors])
            words |= pack(2166, "f", [now.imported]) | pack(2174, "f", [now.exported])
            # The plain table, but with no factors.
            words |= pack(0x2000, "f", [*volts, *now.amperes, *powers, *factors])
            return words | pack(0x2044, "f", [now.hertz]) | pack(0x101E, "f", energies)

        words |= pack(0x2000, "f", volts, 10 / vt)
        words |= pack(0x200C, "f", now.amperes, 1000 / ct)
        words |= pack(0x2012, "f", powers[:8], 10 / ct / vt)
        words |= pack(0x202A, "f", factors, 1000) | pack(0x2044, "f", [now.hertz], 100)
        words |= pack(0x101E, "f", energies, 1 / ct / vt)
        if self.model == "DTSU666":
            for number, kvarh in enumerate(now.quadrants):
                words |= pack(0x1032 + 10 * number, "f", [kvarh], 1 / ct / vt)
            return words
        words |= pack(0x2022, "f", powers[8:], 10 / ct / vt)
        words |= dict.fromkeys((*range(0x150A, 0x1550), *range(0x180A, 0x1832)), 0)
        words |= pack(0x150A, "f", [*volts, *now.amperes])
        words |= pack(0x151C, "f", powers, 0.001) | pack(0x1534, "f", factors)
        return words | pack(0x154E, "f", [now.hertz]) | pack(0x181E, "f", energies)
