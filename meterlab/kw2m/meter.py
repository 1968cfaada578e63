"""A KW2M's state and behaviour, whatever protocol it is reached by."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
import math

from meterlab.clock import Clock, wall_clock
from meterlab.load import Load

from .circuit import Circuit, shown
from .registers import ENERGIES, HOUR_METERS, Cell, cells

MODELS = ("KW2M-A", "KW2M-X")
UNITS = ("power", "leakage", "analog", "digital")

# What the units' own inputs read, and by how much they swing.
_SIGNALS = {
    "leakage_current": (4.2, 0.3),
    "analog_input": (1200, 150),
    "temperature": (14.5, 0.8),
}
_PULSES_AN_HOUR = 60


class Kw2m:
    """A main unit with up to three expansion units.

    Values go by the names in `registers`, after the prefix of their circuit (none,
    `ch2_`, `unit1_ch1_`…) or of their unit (none, `unit1_`…).
    """

    def __init__(
        self,
        model: str = "KW2M-X",
        wiring: str = "3P4W",
        *,
        units: Sequence[str] = (),
        ch2: bool = False,
        loads: int = 1,
        load: Load | None = None,
        clock: Clock = wall_clock,
        seed: int = 0,
        age: float = 130 * 86400,
        counters: Mapping[str, float | Decimal] | None = None,
        ahead: float = 0,
    ) -> None:
        """Make a meter that has been counting for `age` seconds.

        `load` is on the main unit's CH1. Its CH2 has voltage, but a load only if `ch2`
        says so; a power unit has two loads. Its clock is `ahead` of UTC. On 1P2W a
        circuit's load is split into as many as `loads`.
        """
        if model not in MODELS or len(units) > 3 or not set(units) <= set(UNITS):
            raise ValueError(f"No such KW2M: {model} with {list(units)}")
        self.model = model
        self.clock = clock
        self.ahead = ahead
        self.units = ("main", *units)
        self.load = load or Load(seed, utc_offset=ahead)
        self._since = clock() - age
        self._loads = loads
        self.circuits: dict[str, Circuit] = {}
        self._unit_values: dict[str, str] = {}
        self._rows: dict[int, list[tuple[int, str, dict[int, Cell]]]] = {}
        for number, kind in enumerate(self.units):
            self._fit(number, kind, wiring, ch2)
        self.pins: dict[str, float | datetime] = {}
        self._offsets: dict[str, Decimal] = {}
        self.rate = 1000
        """The electricity rate of the manual's examples, in hundredths."""
        self.maintenance: set[str] = set()
        """The prefixes of the circuits whose hour meter is in maintenance mode."""
        self.levels: set[str] = set()
        """The outputs that were told to be on, such as `unit1_output_3`."""
        self.driven: dict[str, bool] = {}
        """Outputs that are set to pulse or alarm, and so take no orders."""
        self.pulsing: dict[str, int] = {}
        """Outputs that are set to pulses: each reads on for one second in so many."""
        self.unlisted: dict[int, int] = {}
        """Settings that the manual does not list, and the words that they hold."""
        self.level_outputs_at = 0xC478
        """The main unit's: 50296 as in the Modbus list, or 50294 as in the other."""
        self.latched: set[str] = set()
        """Leakage alarms that stand until they are reset. Pin one that persists."""
        self.write_delay = 0.0
        """Seconds, by `clock`, until a write takes effect; infinity for never."""
        self.written: deque[tuple[int, tuple[int, ...]]] = deque(maxlen=1000)
        """Every write that came, taken or not: each wears the memory."""
        self.commands: deque[str] = deque(maxlen=1000)
        """The resets that were carried out."""
        self._pending: deque[tuple[float, Callable[[], None]]] = deque()
        for name, reading in (counters or {}).items():
            self.set_counter(name, reading)

    def _fit(self, number: int, kind: str, wiring: str, ch2: bool) -> None:
        unit = f"unit{number}_" if number else ""
        rows = self._rows[number] = [(0, unit, cells(kind))]
        self._unit_values |= {unit + c.name: c.name for c in cells(kind).values()}
        for channel in (1, 2) if kind in {"main", "power"} else ():
            first = not number and channel == 1
            prefix = "" if first else f"{unit}ch{channel}_"
            index = 2 * number + channel
            load = self.load
            if not first:
                load = Load(
                    load.seed + index,
                    load.peak / index,
                    load.voltage,
                    load.frequency,
                    utc_offset=load.utc_offset,
                )
            if prefix == "ch2_" and not ch2:
                load.hold(self._since - 86400, 0)
            self.circuits[prefix] = Circuit(load, wiring, self._since, self._loads)
            rows.append((5000 * (channel - 1), prefix, cells("circuit")))

    # Reading

    @property
    def time(self) -> datetime:
        """Give the time on its calendar."""
        return shown(self.clock() + self.ahead)

    def value(self, name: str) -> float | datetime | None:
        """Give a value as it is now. Measured ones change once a second."""
        self.catch_up()
        if name in self.pins:
            return self.pins[name]
        value = self._own(name)
        if name in self._offsets:
            assert isinstance(value, int | float)
            return float(round(Decimal(value) + self._offsets[name], 9))
        return value

    def cell_at(self, address: int) -> tuple[str, Cell, int] | None:
        """Give the name of the value at an address, its cell, and which word it is."""
        number, rest = divmod(address, 10000)
        # The list calls the frequencies common, so any unit may give the mains'.
        shared = cells("circuit").get(rest)
        if shared and "frequency" in shared.name and self._is_leakage_unit(number):
            return shared.name, shared, 0
        for start, prefix, row in self._rows.get(number, ()):
            cell = row.get(rest - start)
            if cell and (self.model == "KW2M-X" or not cell.x_only):
                return prefix + cell.name, cell, rest - start - cell.address
        return None

    def catch_up(self) -> None:
        """Carry out the writes whose time has come."""
        while self._pending and self._pending[0][0] <= self.clock():
            self._pending.popleft()[1]()

    def _is_leakage_unit(self, number: int) -> bool:
        return self.units[number : number + 1] == ("leakage",)

    def _own(self, name: str) -> float | datetime | None:
        now = int(self.clock())
        if name not in self._unit_values:
            prefix = max(filter(name.startswith, self.circuits), key=len)
            own = name.removeprefix(prefix)
            return self.circuits[prefix].value(own, now, self.rate / 100)
        own = self._unit_values[name]
        kind, _, number = own.rpartition("_")
        pulses = max(now - self._since, 0) * _PULSES_AN_HOUR // 3600
        if number == "total":
            demands = (self.value(prefix + kind) for prefix in self.circuits)
            return sum(demand for demand in demands if isinstance(demand, int | float))
        if own == "energy_pulse":
            return pulses / 100
        if kind in _SIGNALS:
            level, swing = _SIGNALS[kind]
            return int(number) * level + swing * math.sin(now / 97 + int(number))
        if name in self.pulsing:
            return now % self.pulsing[name] == 0
        return {
            "pulse_count": pulses // int(number),
            "input": False,
            "output": self.driven.get(name, name in self.levels),
            "alarm_leakage": name in self.latched,
        }[kind]

    # At the panel

    def pin(self, **values: float | datetime) -> None:
        """Hold values still, counters and inputs included."""
        self.pins.update(values)

    def unpin(self, *names: str) -> None:
        """Let these values go, or all."""
        for name in names or tuple(self.pins):
            del self.pins[name]

    def set_counter(self, name: str, reading: float | Decimal) -> None:
        """Make a counter go on from a reading."""
        if name in self.pins:
            self.pins[name] = float(reading)
        own = self._own(name)
        assert isinstance(own, int | float)
        self._offsets[name] = Decimal(str(reading)) - Decimal(own)

    def set_time(self, time: datetime) -> None:
        """Set the calendar."""
        self.ahead = time.replace(tzinfo=UTC).timestamp() - self.clock()

    def submit(self, change: Callable[[], None]) -> None:
        """Make a change when `write_delay` has passed."""
        if self.write_delay != math.inf:
            self._pending.append((self.clock() + self.write_delay, change))
        self.catch_up()

    def preset(self, name: str, reading: Decimal) -> None:
        """Set a counter as a master does. An element's takes its total along."""
        if name.endswith(("_l1", "_l2", "_l3")):
            others = max(self._number(name[:-3]) - self._number(name), 0)
            self.set_counter(name[:-3], Decimal(str(others)) + reading)
        self.set_counter(name, reading)

    def reset_energy(self, prefix: str, element: int | None = None) -> None:
        """Clear a circuit's integral values, or one element's part of them."""
        elements = [f"_l{element}"] if element else ["_l1", "_l2", "_l3"]
        conversions = ("conversion_import", "conversion_export")
        names = [(name, "") for name in ENERGIES + conversions]
        for name, suffix in [*names, ("energy_import", "_fine")]:
            total = prefix + name + suffix
            parts = [prefix + name + each + suffix for each in elements]
            left = self._number(total) - self._number(parts[0]) if element else 0
            self.set_counter(total, max(left, 0))
            for part in parts:
                self.set_counter(part, 0)
        self.commands.append(f"{prefix}reset_energy{elements[0] if element else ''}")

    def reset_hour_meters(self, prefix: str) -> None:
        """Clear a circuit's four hour meters."""
        for name in HOUR_METERS:
            self.set_counter(prefix + name, 0)
        self.commands.append(f"{prefix}reset_hour_meters")

    def reset_logs(self, prefix: str) -> None:
        """Clear a circuit's maximum demands, the monthly ones too."""
        self.circuits[prefix].logged_since = self.clock()
        self.commands.append(f"{prefix}reset_logs")

    def reset_pulse_count(self, prefix: str, number: int) -> None:
        """Clear a pulse counter."""
        self.set_counter(f"{prefix}pulse_count_{number}", 0)
        self.commands.append(f"{prefix}reset_pulse_count_{number}")

    def reset_leakage_alarm(self, prefix: str, number: int) -> None:
        """Release a leakage alarm."""
        self.latched.discard(f"{prefix}alarm_leakage_{number}")
        self.commands.append(f"{prefix}reset_leakage_alarm_{number}")

    def _number(self, name: str) -> float:
        value = self.value(name)
        assert isinstance(value, int | float)
        return value
