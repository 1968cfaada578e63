"""An ME96 with its CC-Link module, as a ver. 1 station."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

from meterlab.me96 import Me96, Wiring
from meterlab.me96.alarms import ITEMS, percent
from meterlab.me96.meter import View

from .station import CommandError, Item, Station
from .tables import Kind, Row, me96_table

type Change = Callable[[], None]

_UNITS = {"power": 3, "power_factor": -2}
_IN_TENTHS = {"primary_current": 400, "primary_voltage": 440, "secondary_voltage": 440}


class Me96Station(Station):
    """The CC-Link face of a meter."""

    def __init__(self, meter: Me96, *, refresh: float = 0) -> None:
        """Serve a meter, whose measured values are renewed every `refresh` seconds."""
        if meter.model.series == "SSE":
            raise ValueError(f"an {meter.model.name} takes no CC-Link module")
        super().__init__()
        self.meter = meter
        # The real codes are not published.
        self.model_code = 0x60 + meter.model.code % 0x100
        self._refresh = refresh
        self._view: View | None = None

    @property
    def table(self) -> dict[Item, Row]:
        """The items that it has now."""
        return me96_table(self.meter.model, self.meter.settings.wiring)

    def inputs(self) -> int:
        """RX0 to RXE."""
        if self.meter.alarms.armed:
            self._look()
        return self.alarm_state(1)

    def alarm_state(self, number: int) -> int:
        """Format ④. The module has four inputs."""
        return self.meter.monitor(number) & (0xFFEF if number == 1 else 0xFFFF)

    def monitor(self, item: Item) -> tuple[int, int]:
        """Give an item's exponent and number."""
        view = self._look()
        kind, name, scale = row = self._row(item)
        exponent = self.exponent(scale)
        match kind:
            case Kind.CHANNEL:
                return exponent, round(self.value(view, name) / self._step(row))
            case Kind.LIMIT:
                return exponent, round(self.limit(name) / self._step(row))
            case Kind.DISPLAYED | Kind.WINDOW:
                digits = 6 if isinstance(scale, str) else 9
                return exponent, view.count(name) // 10 ** (exponent + 6) % 10**digits
            case Kind.SETTING:
                return self.setting(name)
            case Kind.ALARM_ITEMS:
                return 0, int.from_bytes(self.alarm_items())
            case Kind.ALARM_STATE:
                return 0, self.alarm_state(int(scale)) << 16
            case Kind.CONSTANT:
                return 0, self.model_code if name else 0
        raise CommandError(0x41)

    def set(self, item: Item, exponent: int, number: int) -> None:
        """Check a set command, and have it carried out."""
        self._view = None
        self.meter.look()
        try:
            self.meter.submit(self.checked(self._row(item), exponent, number))
        except ValueError:
            raise CommandError(0x51) from None

    def exponent(self, scale: str | int) -> int:
        """The index number of a kind of value (7.2.4)."""
        if isinstance(scale, int):
            return scale
        settings = self.meter.settings
        if scale == "current" and settings.primary_current < 4:
            return -3
        exponent = settings.exponent(scale)
        return min(exponent, 0) if scale.endswith("voltage") else exponent

    def value(self, view: View, name: str) -> float:
        """A channel's value."""
        return view.value(name)

    def limit(self, name: str) -> float:
        """A limit, which exists only while an alarm watches its item."""
        if all(slot.item != name for slot in self.meter.alarms.slots):
            raise CommandError(0x55)
        return self.meter.alarms.limit(name)

    def alarm_items(self) -> list[int]:
        """The codes of what the four alarms watch."""
        return [ITEMS[s.item].code if s.item else 0 for s in self.meter.alarms.slots]

    def setting(self, name: str) -> tuple[int, int]:
        """Formats ⑤ and ⑥."""
        value = getattr(self.meter.settings, name)
        if name == "wiring":
            return 0, value.code
        exponent = -3 if name == "co2_rate" else -(value < _IN_TENTHS.get(name, 0))
        return exponent, round(value * 10**-exponent)

    def checked(self, row: Row, exponent: int, number: int) -> Change:
        """What a set command changes, or ValueError if its data is invalid."""
        meter, (kind, name, scale) = self.meter, row
        value = Decimal(number).scaleb(exponent)
        match kind:
            case Kind.SETTING:
                whole = name not in _IN_TENTHS and name != "co2_rate"
                require(not (whole and exponent))
                return self.changed(name, number if whole else float(value))
            case Kind.DISPLAYED:
                require(exponent == self.exponent(scale) and 0 <= number <= 999_999)
                return partial(meter.set_counter, name, value)
            case Kind.LIMIT:
                self.limit(name)
                limit = float(value) * self._step(row) / 10.0 ** self.exponent(scale)
                return self.moved(name, limit)
            case Kind.ALARM_ITEMS:
                return self._watching(number.to_bytes(4, signed=True))
            case Kind.SET_REGISTER:
                word = number >> 16
                require(not (exponent or number & 0xFFFF or word & ~self.usable(row)))
                relays = meter.set_reset_word(1) if scale == 1 else 0
                return partial(meter.command, int(scale), word | relays)
        raise CommandError(0x42)

    def changed(self, name: str, value: float) -> Change:
        """Check a setting."""
        change: dict[str, object] = {name: value}
        if name == "wiring":
            require(1 <= value <= len(Wiring))
            change = {name: list(Wiring)[int(value) - 1]}
        self.meter.checked(self.meter.settings, **change)
        return partial(self.meter.change, **change)

    def moved(self, name: str, limit: float) -> Change:
        """Check a limit, and round it to a whole percent of its scale (*8)."""
        item, step = ITEMS[name], percent(name, self.meter.settings)
        share = round(limit / step, 6)
        require(item.low <= share <= item.high)
        limit = (
            int(share + (0.5 if share > 0 else -0.5)) * step if item.scale else limit
        )
        return partial(self.meter.set_limit, name, limit)

    def usable(self, row: Row) -> int:
        """The bits of a set register that it has (format ⑧)."""
        model = self.meter.model
        if row.scale == 1:
            return 0x4107
        demand = 0x4100 if model.version or model.series == "SSH" else 0
        return 0x33 | demand | (0x244 if model.version == 2 else 0)

    def _watching(self, codes: bytes) -> Change:
        limits = [row.name for row in self.table.values() if row.kind is Kind.LIMIT]
        names = {0: None} | {ITEMS[name].code: name for name in limits}
        require(all(code in names for code in codes))

        def change() -> None:
            for slot, code in enumerate(codes):
                if (name := names[code]) != self.meter.alarms.slots[slot].item:
                    self.meter.set_alarm(slot + 1, name, self._harmless(name))

        return change

    def _harmless(self, name: str | None) -> float:
        if not name:
            return 0
        end = ITEMS[name].high if name.endswith("upper") else ITEMS[name].low
        return end * (0.05 if "factor" in name else percent(name, self.meter.settings))

    def _step(self, row: Row) -> float:
        """One count, in the simulated meter's unit."""
        step = 10.0 ** (self.exponent(row.scale) + _UNITS.get(str(row.scale), 0))
        if row.kind is Kind.LIMIT and "harmonic" in row.name:
            return step * percent(row.name, self.meter.settings)
        return step

    def _row(self, item: Item) -> Row:
        if self.meter.in_menu:
            raise CommandError(0x43)
        if row := self.table.get(item):
            return row
        raise CommandError(0x42 if any(i[1] == item[1] for i in self.table) else 0x41)

    def _look(self) -> View:
        view = self._view
        if not view or not 0 <= self.meter.clock() - view.when < self._refresh:
            view = self._view = self.meter.look()
        return view


def require(condition: bool) -> None:
    """Refuse invalid data."""
    if not condition:
        raise ValueError("invalid data")
