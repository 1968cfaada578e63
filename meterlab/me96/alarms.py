"""An ME96's four alarms (7.2(20)) and its three monitor words (7.2(14) to (16))."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .channels import LINE_TO_LINE, LINE_TO_NEUTRAL, PHASES, lag
from .settings import Settings

RAISED, CLEARED, HELD = 1, 2, 3


class Item(NamedTuple):
    """Something that an alarm can watch."""

    code: int
    channels: tuple[str, ...]
    scale: str
    """The rating of which its limit is a share; empty where it is no share."""
    low: float
    high: float
    """The range of its limit, in % of the scale or in the channel's own unit."""
    bit: int | None
    """In monitor 1."""


def _each(pattern: str, labels: tuple[str, ...] = PHASES) -> tuple[str, ...]:
    return tuple(pattern.format(label) for label in labels)


_CURRENTS, _DEMANDS = _each("current_{}"), _each("current_{}_demand")
_LL, _LN = _each("voltage_{}", LINE_TO_LINE), _each("voltage_{}", LINE_TO_NEUTRAL)
_AMPS, _WATTS = "primary_current", "rated_power"

ITEMS = {
    "current_upper": Item(1, _CURRENTS, _AMPS, 5, 120, 9),
    "current_lower": Item(2, _CURRENTS, _AMPS, 3, 95, 9),
    "current_n_upper": Item(3, ("current_n",), _AMPS, 5, 120, 9),
    "current_demand_upper": Item(9, _DEMANDS, _AMPS, 5, 120, 6),
    "current_demand_lower": Item(10, _DEMANDS, _AMPS, 3, 95, 6),
    "current_n_demand_upper": Item(11, ("current_n_demand",), _AMPS, 5, 120, 6),
    "voltage_ll_upper": Item(17, _LL, "line_voltage", 25, 135, 8),
    "voltage_ll_lower": Item(18, _LL, "line_voltage", 20, 95, 8),
    "voltage_ln_upper": Item(19, _LN, "primary_voltage", 25, 135, 8),
    "voltage_ln_lower": Item(20, _LN, "primary_voltage", 20, 95, 8),
    "active_power_upper": Item(21, ("active_power",), _WATTS, -95, 120, 10),
    "active_power_lower": Item(22, ("active_power",), _WATTS, -120, 95, 10),
    "reactive_power_upper": Item(25, ("reactive_power",), _WATTS, -95, 120, 11),
    "reactive_power_lower": Item(26, ("reactive_power",), _WATTS, -120, 95, 11),
    "power_factor_upper": Item(27, ("power_factor",), "", -1, 1, 13),
    "power_factor_lower": Item(28, ("power_factor",), "", -1, 1, 13),
    "frequency_upper": Item(29, ("frequency",), "", 45, 65, 12),
    "frequency_lower": Item(30, ("frequency",), "", 45, 65, 12),
    "current_harmonic_upper": Item(
        31, _each("current_{}_harmonic_total"), _AMPS, 1, 120, 15
    ),
    "voltage_distortion_upper": Item(
        32, _each("voltage_{}_distortion_total", LINE_TO_NEUTRAL), "", 0.5, 20, 14
    ),
    "current_n_harmonic_upper": Item(
        33, ("current_n_harmonic_total",), _AMPS, 1, 120, 15
    ),
    "current_unbalance_upper": Item(37, ("current_unbalance",), "", 1, 99, None),
    "voltage_unbalance_upper": Item(38, ("voltage_unbalance",), "", 1, 99, None),
} | {
    f"{power}_power_demand{stage}_upper": Item(
        code, (f"{power}_power_demand{stage}",), _WATTS, 5, 120, 7
    )
    for power, codes in (
        ("active", (23, 39, 42)),
        ("reactive", (35, 40, 43)),
        ("apparent", (36, 41, 44)),
    )
    for stage, code in zip(("", "_present", "_predicted"), codes, strict=True)
}

# Monitor 2, and monitor 3 as bits 16 to 31: the bit for any phase, then one for each.
_DETAIL = {
    "current_upper": (4, 0, 1, 2),
    "current_n_upper": (3,),
    "current_lower": (5,),
    "voltage_ll_upper": (6,),
    "voltage_ll_lower": (7,),
    "voltage_ln_upper": (11, 8, 9, 10),
    "voltage_ln_lower": (15, 12, 13, 14),
    "current_unbalance_upper": (16 + 6,),
    "voltage_unbalance_upper": (16 + 7,),
}


def percent(item: str, settings: Settings) -> float:
    """One unit of an item's range, in its channel's unit."""
    scale = ITEMS[item].scale
    return float(getattr(settings, scale)) / 100 if scale else 1


@dataclass
class Slot:
    """One of the four alarms."""

    item: str | None = None
    limit: float = 0
    """In the channel's own unit."""


class Alarms:
    """Which alarms stand, by item and by phase from 1 to 3."""

    def __init__(self, record: Callable[[int], None]) -> None:
        self.slots = [Slot() for _ in range(4)]
        self.latching = False
        """An alarm stands after its cause has gone, until it is reset."""
        self.forced: set[tuple[str, int]] = set()
        self.standing: set[tuple[str, int]] = set()
        self._causes: set[tuple[str, int]] = set()
        self._record = record

    @property
    def armed(self) -> bool:
        """Whether any limit is being watched."""
        return any(slot.item for slot in self.slots)

    def limit(self, item: str) -> float:
        """An item's limit; 0 unless an alarm watches it."""
        return next((slot.limit for slot in self.slots if slot.item == item), 0)

    def judge(self, values: Mapping[str, float], settings: Settings) -> None:
        """Compare the channels with the limits."""
        causes = self.forced | set(self._exceeded(values, settings))
        for alarm in sorted(causes - self._causes):
            self.standing.add(alarm)
            self._note(RAISED, alarm)
        for alarm in sorted(self._causes - causes):
            if not self.latching:
                self.standing.discard(alarm)
            self._note(HELD if self.latching else CLEARED, alarm)
        self._causes = causes

    def reset(self) -> None:
        """Drop the alarms whose cause has gone."""
        for alarm in sorted(self.standing - self._causes):
            self._note(CLEARED, alarm)
        self.standing &= self._causes

    def words(self) -> tuple[int, int, int]:
        """The alarm bits of monitors 1, 2 and 3."""
        first = detail = 0
        for item, phase in self.standing:
            first |= 1 << 5 | 1 << (ITEMS[item].bit or 5)
            bits = _DETAIL.get(item, ())
            for bit in bits[:1] + bits[phase : phase + 1]:
                detail |= 1 << bit
        return first, detail & 0xFFFF, detail >> 16

    def _note(self, event: int, alarm: tuple[str, int]) -> None:
        self._record(event << 8 | ITEMS[alarm[0]].code)

    def _exceeded(
        self, values: Mapping[str, float], settings: Settings
    ) -> Iterator[tuple[str, int]]:
        system = settings.wiring.system
        for slot in self.slots:
            if not slot.item:
                continue
            upper = slot.item.endswith("upper")
            channels = ITEMS[slot.item].channels[: 1 if system == "1P2W" else 3]
            for phase, channel in enumerate(channels, 1):
                value, limit = values[channel], slot.limit
                if channel == "power_factor":
                    value, limit = lag(value), lag(limit)
                elif system == "1P3W" and channel == "voltage_l3_l1":
                    limit *= 2
                elif (
                    system == "1P3W" and channel.startswith("current_l2") and not upper
                ):
                    continue
                if value > limit if upper else value < limit:
                    yield slot.item, phase
