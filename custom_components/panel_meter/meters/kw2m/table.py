"""A KW2M's points with their registers: one map for Modbus and MEWTOCOL."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

from ...lines.line import Layout
from ..bcd import decode_time
from ..clock import CLOCK_DRIFT
from ..driver import Profile, Trait
from ..points import (
    Alarm,
    Command,
    Counter,
    Flag,
    Measurement,
    Moment,
    Number,
    Point,
    Switch,
)
from ..preset import preset_counts
from ..quantities import Quantity, counts, decimals, scaled
from ..registers import Register
from . import circuit, formats
from .circuit import Item
from .formats import Format
from .models import LOADS, MODEL_X, NAME, Place, circuits, units

# A register that is not in the list reads 0, so any gap may be bridged.
LAYOUT = Layout(26, (range(0x10000),))

PULSE_COUNT = 292
OUTPUT = 298
ANALOG_INPUT = 800
TEMPERATURE = 812
LEAKAGE_CURRENT = 5850
LEAKAGE_STATUS = 5856
CALENDAR = 50837
# The Modbus list and the MEWTOCOL list disagree on the main unit's level outputs.
_LEVEL_OUTPUTS = (50296, 50294)
_HIGHEST_RATE = 655.35


@dataclass
class Table:
    """The registers of one set-up, and what the driver needs to write them."""

    registers: dict[str, Register[None]] = field(default_factory=dict)
    # By counter.
    formats: dict[str, Format] = field(default_factory=dict)
    # By relay: the registers that may switch it. Its own register is its status.
    levels: dict[str, tuple[int, ...]] = field(default_factory=dict)
    # By command: the alarms that it ends.
    alarms: dict[str, frozenset[str]] = field(default_factory=dict)

    def add(self, place: Place, point: Point, address: int, **how: Any) -> str:
        """Add a point under its place's prefix, and return its key."""
        point = replace(point, key=place.key(point.key), part=place.part)
        if isinstance(point, Counter) and point.part_of:
            point = replace(point, part_of=place.key(point.part_of))
        self.registers[point.key] = Register(point, address, **how)
        return point.key

    def add_items(self, place: Place, items: Iterable[Item]) -> None:
        """Add measurement values."""
        for point, address, kind in items:
            decode = kind.reading if isinstance(point, Counter) else kind.number
            shown = point
            if isinstance(point, Measurement):
                shown = replace(point, precision=decimals(kind.exponent))
            key = self.add(
                place, shown, place.value(address), size=kind.size, decode=decode
            )
            if isinstance(point, Counter):
                self.formats[key] = kind

    def add_flag(self, place: Place, point: Point, address: int, size: int = 1) -> str:
        """Add a status, or with a size whether any of several is on."""
        return self.add(place, point, place.value(address), size=size, decode=_flag)

    def add_command(
        self,
        place: Place,
        command: Command,
        address: int,
        size: int = 1,
    ) -> str:
        """Add a reset, which runs when 1 is written."""
        command = replace(command, resets=tuple(map(place.key, command.resets)))
        return self.add(place, command, address, encode=lambda *_: [1] * size)


def table(profile: Profile) -> Table:
    """Return the table for a profile. Meters that are set up alike share it."""
    return _table(profile.model, profile.wiring, frozenset(profile.traits.items()))


@lru_cache(maxsize=16)
def _table(model: str, wiring: str, traits: frozenset[tuple[str, Trait]]) -> Table:
    profile = Profile(NAME, model, wiring, dict(traits))
    own = Table()
    several = wiring == "1p2w" and profile.traits.get(LOADS)
    for place in circuits(profile):
        for columns in (wiring, LOADS) if several else (wiring,):
            _add_circuit(own, place, profile, columns)
            _add_circuit_settings(own, place, columns)
        if several:
            # It repeats the first load's, for those who have come to use it.
            current = own.registers[place.key("current")]
            hidden = replace(current.point, enabled=False)
            own.registers[hidden.key] = replace(current, point=hidden)
    for place, kind in units(profile):
        _ADD_UNIT[kind](own, place)
    return own


def _flag(words: list[int], _: None) -> bool | None:
    return any(words) if max(words) <= 1 else None


def _date(words: list[int], _: None) -> datetime | None:
    """Read the three words before a value, or the first three of five."""
    return decode_time(words[:3] if words[0] else words[-3:])


def _add_circuit(own: Table, place: Place, profile: Profile, wiring: str) -> None:
    traits = profile.traits
    own.add_items(place, circuit.counters(wiring))
    own.add_items(place, circuit.instantaneous(wiring))
    own.add_items(place, circuit.power_quality(wiring, bool(traits.get("harmonics"))))
    for row, present, highest in circuit.demands(wiring):
        own.add_items(place, (present, highest))
        if profile.model == MODEL_X:
            # The Modbus list has the dates of currents 2 and 3 two words earlier.
            size = 5 if row > len(circuit.POWER_DEMANDS) else 3
            time = Moment(key=f"{highest.point.key}_time")
            address = place.value(highest.address - size)
            own.add(place, time, address, size=size, decode=_date)
    if profile.model == MODEL_X and traits.get("tariffs"):
        for tariff in circuit.TARIFFS:
            own.add_items(place, circuit.tariff_conversions(wiring, tariff))


def _add_circuit_settings(own: Table, place: Place, wiring: str) -> None:
    def energies(suffixes: Iterable[str]) -> Iterator[str]:
        for suffix in suffixes:
            yield from (name + suffix for name in circuit.ENERGIES)
            yield f"energy_import{suffix}_fine"

    totals = circuit.Columns.of(wiring).totals
    for index, suffix in totals.items():
        resets = tuple(energies([suffix] if suffix else totals.values()))
        command = Command(key=f"reset_energy{suffix}", resets=resets)
        address = 50018 + index if suffix else 50017
        own.add_command(place, command, place.setting(address))
    hours = Command(key="reset_hour_meters", resets=circuit.LOAD_TIMES)
    own.add_command(place, hours, place.setting(50022))
    demand = place.key("apparent_power_demand")
    logs = Command(key="reset_logs", extremes=((f"{demand}_max", demand),))
    own.add_command(place, logs, place.setting(50023))
    own.add(
        place,
        Switch(key="maintenance_mode", setting=True),
        place.setting(50028),
        decode=_flag,
        encode=lambda on, _: [int(on)],
    )


def _add_outputs(own: Table, place: Place, count: int = 2, *levels: int) -> None:
    """Add outputs, and switches for them where there are level outputs."""
    for i in range(count):
        own.add_flag(place, Flag(key=f"output_{i + 1}"), OUTPUT + i)
        if levels:
            relay = Switch(key=f"relay_{i + 1}", enabled=True)
            key = own.add_flag(place, relay, OUTPUT + i)
            own.levels[key] = tuple(first + i for first in levels)


def _add_input(own: Table, place: Place, number: int, reset: int) -> None:
    name = f"pulse_count_{number}"
    count = Counter(key=name, quantity=Quantity.COUNT, presettable=True)
    own.add_items(place, [Item(count, PULSE_COUNT + 2 * (number - 1), formats.PULSES)])
    own.add_flag(place, Flag(key=f"input_{number}"), 295 + number)
    own.add_command(place, Command(key=f"reset_{name}", resets=(name,)), reset)


def _add_main(own: Table, place: Place) -> None:
    _add_input(own, place, 1, 50021)
    _add_outputs(own, place, 2, *_LEVEL_OUTPUTS)
    pulsed = Counter(
        key="energy_pulse", quantity=Quantity.ACTIVE_ENERGY, presettable=True
    )
    own.add_items(place, [Item(pulsed, 325, formats.ENERGY)])
    for row, (name, quantity) in enumerate(circuit.POWER_DEMANDS.items()):
        total = Measurement(key=f"{name}_demand_total", quantity=quantity)
        own.add_items(place, [Item(total, 5859 + 4 * row, formats.UNSIGNED_POWER)])

    own.add(
        place, CLOCK_DRIFT, CALENDAR, size=3, decode=lambda w, _: decode_time(w[::-1])
    )
    own.add(place, Command(key="sync_clock"), CALENDAR)
    # Not in the list: the examples of 1.4.1 read and set it.
    rate = Number(
        key="electricity_rate",
        quantity=Quantity.NUMBER,
        minimum=0,
        maximum=_HIGHEST_RATE,
        step=0.01,
    )
    own.add(place, rate, 93, decode=lambda w, _: scaled(w[0], -2), encode=_rate)


def _rate(value: float, _: None) -> list[int]:
    return [preset_counts(Decimal(str(value)), -2, counts(_HIGHEST_RATE, -2))]


def _add_digital(own: Table, place: Place) -> None:
    for number in (1, 2):
        _add_input(own, place, number, 55001 + 100 * place.unit + number)
    _add_outputs(own, place, 4, 56464 + 100 * place.unit)


def _signals(
    name: str, count: int, address: int, quantity: Quantity, kind: Format
) -> Iterator[Item]:
    """Yield what a unit is there to measure, which is why it starts enabled."""
    for i in range(count):
        point = Measurement(key=f"{name}_{i + 1}", quantity=quantity, enabled=True)
        yield Item(point, address + kind.size * i, kind)


def _add_analog(own: Table, place: Place) -> None:
    for row in (
        ("analog_input", 3, ANALOG_INPUT, Quantity.COUNT, formats.ANALOG),
        ("temperature", 2, TEMPERATURE, Quantity.TEMPERATURE, formats.TEMPERATURE),
    ):
        own.add_items(place, _signals(*row))


def _add_leakage(own: Table, place: Place) -> None:
    milliamperes = Quantity.LEAKAGE_CURRENT, formats.LEAKAGE
    own.add_items(place, _signals("leakage_current", 3, LEAKAGE_CURRENT, *milliamperes))
    _add_outputs(own, place)
    first_reset = 54412 + 100 * place.unit
    alarms = []
    for i in range(3):
        alarm = Alarm(key=f"alarm_leakage_{i + 1}", enabled=True)
        alarms.append(own.add_flag(place, alarm, LEAKAGE_STATUS + i))
        reset = Command(key=f"reset_leakage_alarm_{i + 1}")
        key = own.add_command(place, reset, first_reset + i)
        own.alarms[key] = frozenset(alarms[-1:])
    summary = Alarm(key="alarm", enabled=True, summary=True)
    own.add_flag(place, summary, LEAKAGE_STATUS, 3)
    reset = Command(key="reset_alarms", enabled=True)
    own.alarms[own.add_command(place, reset, first_reset, 3)] = frozenset(alarms)


_ADD_UNIT: dict[str, Callable[[Table, Place], None]] = {
    "main": _add_main,
    "power": _add_outputs,
    "power_ch1": _add_outputs,
    "leakage": _add_leakage,
    "analog": _add_analog,
    "digital": _add_digital,
}
