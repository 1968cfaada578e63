"""Meters that hold a table of floats, and nothing that says what they are."""

from .meter import ListedMeter, Measured, Words, pack, total_first


class Siemens(ListedMeter):
    """A SENTRON PAC: odd addresses, and a counter for each of two tariffs."""

    # No file is shipped for the PAC3100, whose counters mean something else.
    models = ("PAC2200", "PAC3100")
    functions = frozenset({0x03, 0x04})

    def words(self, now: Measured) -> Words:
        """Give every register in the list."""
        powers = (now.va, now.watts, now.var, [abs(f) for f in now.factors])
        phases = [value for row in powers for value in row[:3]]
        words = dict.fromkeys(range(1, 71), 0)
        words |= pack(1, "f", [*now.volts, *now.line_volts, *now.amperes, *phases])
        words |= pack(55, "f", [now.hertz]) | pack(63, "f", [row[3] for row in powers])
        if self.model == "PAC3100":
            return words | pack(801, "d", [now.imported, now.reactive_imported], 1000)
        totals = (
            now.imported,
            now.exported,
            now.reactive_imported,
            now.reactive_exported,
        )
        tariffs = [total * share for total in totals for share in (0.625, 0.375)]
        return words | pack(801, "d", tariffs, 1000)


class Janitza(ListedMeter):
    """A UMG 96RM: cos φ for each phase, and energy as a float in Wh."""

    models = ("UMG96RM",)
    functions = frozenset({0x03, 0x04})

    def words(self, now: Measured) -> Words:
        """Give every register in the list."""
        words = dict.fromkeys(range(19000, 19122), 0)
        words |= pack(19000, "f", [*now.volts, *now.line_volts, *now.amperes])
        words |= pack(19020, "f", [*now.watts, *now.va, *now.var])
        words |= pack(19044, "f", [*now.factors[:3], now.hertz])
        for address, kwh in (
            (19060, now.imported - now.exported),
            (19068, now.imported),
            (19076, now.exported),
            (19100, now.reactive_imported),
            (19108, now.reactive_exported),
        ):
            words |= pack(address, "f", [kwh], 1000)
        return words


class Orno(ListedMeter):
    """An OR-WE-517: kW with the total first, and no line voltages."""

    models = ("WE-517",)

    @classmethod
    def wirings(cls, model: str) -> tuple[str, ...]:
        """Give a model's wirings."""
        return ("3P4W", "1P2W")

    def words(self, now: Measured) -> Words:
        """Give every register in the list."""
        words = dict.fromkeys((*range(0x3C), *range(0x100, 0x130)), 0)
        words |= pack(0x0E, "f", [*now.volts, now.hertz, *now.amperes])
        powers = [*total_first(now.watts), *total_first(now.var), *total_first(now.va)]
        words |= pack(0x1C, "f", powers, 0.001)
        words |= pack(0x34, "f", total_first(now.factors))
        for address, kwh in (
            (0x100, now.imported + now.exported),
            (0x108, now.imported),
            (0x110, now.exported),
            (0x120, now.reactive_imported),
            (0x128, now.reactive_exported),
        ):
            words |= pack(address, "f", [int(100 * kwh)], 0.01)
        return words
