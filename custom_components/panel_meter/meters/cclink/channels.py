"""How each kind of point is reached."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...lines.cclink.words import Item
from ..me96.settings import Setting
from ..points import Choice, Counter, Label, Measurement, Point
from .items import WORDS

_LAST_ALARM = 15


@dataclass(frozen=True, slots=True)
class Measured:
    """A measured value, under the first of these items that the meter knows."""

    point: Measurement
    items: tuple[Item, ...]


@dataclass(frozen=True, slots=True)
class Counted:
    """A counter, and the windows on it beside the six digits of the display."""

    point: Counter
    displayed: Item
    extended: Item | None = None
    # Wh, kWh and MWh.
    fixed: tuple[Item, ...] = ()


@dataclass(frozen=True, slots=True)
class Bit:
    """A flag in an alarm state, or a command or switch in a set register."""

    point: Point
    item: Item
    number: int

    @property
    def in_rx(self) -> bool:
        """Whether RX shows it. The completion flag takes the last alarm's place."""
        return self.item == WORDS["monitor_1"] and self.number != _LAST_ALARM


@dataclass(frozen=True, slots=True)
class Adjustable:
    """A setting. With a `slot`, it is one of the four alarms' items."""

    setting: Setting
    item: Item
    slot: int | None = None
    read_only: bool = False
    # A rating is sent in tenths, and ten times coarser from each of these on.
    steps: tuple[int, ...] = ()

    @property
    def point(self) -> Point:
        """The number or choice, or a label if only the front panel can set it."""
        point = self.setting.point
        if self.read_only and isinstance(point, Choice):
            return Label(key=point.key, options=point.options, diagnostic=True)
        return point


type Channel = Measured | Counted | Bit | Adjustable


def alarm_items(
    item: Item, codes: Mapping[int, str], *, read_only: bool = False
) -> Iterator[Adjustable]:
    """Declare the four alarms, each of which may watch one of these, or nothing."""
    codes = {0: "none", **codes}
    for slot in range(1, 5):
        point = Choice(key=f"alarm_{slot}_item", options=tuple(codes.values()))
        yield Adjustable(Setting(point, codes=codes), item, slot, read_only)
