"""ABB's B23 and its siblings: integers, and a mark for what a variant lacks."""

from .meter import ListedMeter, Measured, Words, pack, text, total_first


class Abb(ListedMeter):
    """Inside its range, a hole reads as the mark for an unsigned number."""

    models = ("B23", "B24", "A43", "A44")
    steel = False
    """The cheapest variant, with imported active energy and no phase's power factor."""

    def hole(self, address: int) -> int | None:
        """Give all ones."""
        return 0xFFFF if 0x1000 <= address <= 0x8EFF else None

    def words(self, now: Measured) -> Words:
        """Give every register in the list."""
        words = pack(0x8900, "I", [self.serial_number])
        words |= text(0x8960, 6, f"{self.model} 312-100")
        words |= pack(0x5B00, "I", [*now.volts, *now.line_volts], 10)
        words |= pack(0x5B0C, "I", now.amperes, 100)
        powers = [*total_first(now.watts), *total_first(now.var), *total_first(now.va)]
        words |= pack(0x5B14, "i", powers, 100) | pack(0x5B2C, "H", [now.hertz], 100)
        words |= pack(0x5B3A, "h", total_first(now.factors), 1000)
        words |= pack(0x5000, "Q", [int(100 * now.imported)])
        if self.steel:
            return words | pack(0x5B3B, "h", [0x7FFF] * 3)
        reactive = (now.reactive_imported, now.reactive_exported)
        words |= pack(0x5004, "Q", [int(100 * now.exported)])
        return words | pack(0x500C, "Q", [int(100 * kvarh) for kvarh in reactive])
