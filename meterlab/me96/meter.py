"""An ME96's state and behaviour, whatever protocol it is reached by."""

from collections import deque
from collections.abc import Callable, Mapping
from datetime import datetime
from decimal import Decimal
from functools import cached_property
import math
import re
from typing import Any, Literal

from meterlab.clock import Clock, wall_clock
from meterlab.load import Load, harmonic_share

from .alarms import ITEMS, Alarms, Slot, percent
from .channels import measure
from .counters import ENERGIES, HOURS, MICRO, PERIODS, Counter
from .extremes import Extremes
from .log import Event, Log
from .models import MODELS, Wiring
from .reply_data import FIXED_ALARMS, fixed_counts, fixed_values
from .rtc import Rtc, to_seconds, to_time
from .settings import Settings

_DAY = 86400
_ORDER = re.compile(r"(?:(?<=harmonic_)|(?<=distortion_))(?!1(?!\d))\d+")

# The settings read as new. Values and factors are the old ones, or the values alone,
# or there is exception 06, or no reply.
type Restarting = Literal["old_scale", "old_values", "busy", "silent"]


class Me96:
    """One meter. Values go by the names in `channels`, `counters` and `alarms`."""

    def __init__(
        self,
        model: str = "ME96SSHB",
        wiring: str = "3P4W",
        *,
        load: Load | None = None,
        clock: Clock = wall_clock,
        seed: int = 0,
        age: float = 130 * _DAY,
        counters: Mapping[str, float | Decimal] | None = None,
        ahead: float = 0,
        drift: float = 0,
        **settings: Any,
    ) -> None:
        """Make a meter that has been counting and logging for `age` seconds.

        Without a load it gets one that suits its ratings. `counters` are its readings
        now. Its clock is `ahead` of UTC by so many seconds, and gains `drift` seconds
        a day. Other keywords are fields of `Settings`.
        """
        self.model = MODELS[model]
        self.clock = clock
        self.settings = self.checked(Settings(), wiring=wiring, **settings)
        self.load = load or Load(
            seed, 0.6 * self.settings.rated_power, utc_offset=ahead
        )
        self._own_load = load is None
        self._connect_load()
        now = clock()
        self.rtc = Rtc(now, ahead, drift)
        self.log = Log(self.model.has_log, now - age)
        self.alarms = Alarms(lambda word: self._record(self.log.alarms, word))
        self.extremes = Extremes(now - min(age, _DAY), self.measure)
        gains = dict.fromkeys((*ENERGIES, *HOURS), 1.0) | dict.fromkeys(PERIODS, 0.0)
        self.counters = {
            name: Counter(name, self.load, now - age, gain)
            for name, gain in (gains | {"co2": self.settings.co2_rate}).items()
        }
        for name, reading in (counters or {}).items():
            self.counters[name].rewrite(now, _micro(reading))
        self.pins: dict[str, float] = {}
        self.relays = [False, False]
        self.periods = [False, False, False]
        self.inputs: set[int] = set()
        """The digital inputs, 1 to 5, that are on."""
        self.latched_inputs: set[int] = set()
        """Inputs that read as on until their latches are reset."""
        self.has_outputs = True
        self.has_ethernet = False
        self.has_logging_module = False
        self.rounds_limits = False
        """Round a limit to the steps that the CC-Link manual gives."""
        self.test_mode = False
        """Answer with the ME96NSR's fixed values (8.2)."""
        self.in_menu = False
        """Somebody has the set-up menu open, so writes are refused as busy."""
        self.write_delay = 0.0
        """Seconds, by `clock`, until a write takes effect; infinity for never."""
        self.restart_time = 0.0
        """Seconds after a setting until it measures by it. The manual allows 4."""
        self.restarting: Restarting = "old_scale"
        """What a Modbus master finds meanwhile, which the manuals do not say."""
        self.commands: deque[str] = deque(maxlen=1000)
        """The resets and restarts that were carried out."""
        self._pending: deque[tuple[float, Callable[[], None]]] = deque()
        self._past_settings = [(-math.inf, self.settings)]
        self._changed = -math.inf
        if self.log.enabled:
            self.log.events.append((Event.START_UP, to_time(self.rtc.shown(now - age))))

    # Reading

    def look(self) -> View:
        """Bring the meter up to date, and see it as it is now."""
        now = self.clock()
        while self._pending and self._pending[0][0] <= now:
            self._pending.popleft()[1]()
        view = View(self, now, self.settings, live=True)
        self.alarms.judge(view.values if self.alarms.armed else {}, self.settings)
        return view

    def look_back(self, when: float) -> View:
        """See the meter as it was."""
        settings = next(
            s for since, s in reversed(self._past_settings) if since <= when
        )
        return View(self, when, settings, live=False)

    def before_restart(self) -> View | None:
        """While it restarts, see it as it would be with the settings that it had."""
        now = self.clock()
        if now >= self._changed + self.restart_time:
            return None
        settings = self.look_back(now - self.restart_time).settings
        return View(self, now, settings, live=True)

    def value(self, name: str) -> float:
        """A channel now, or a counter in kWh, kvarh, kVAh, kg or hours."""
        view = self.look()
        return view.count(name) / MICRO if name in self.counters else view.value(name)

    def measure(self, when: float) -> dict[str, float]:
        """The channels at a time, with those that are pinned."""
        values = measure(self.load, self.settings, when, self.rtc.shown(when))
        return values | {name: pin for name, pin in self.pins.items() if name in values}

    @property
    def time(self) -> datetime | None:
        """What the meter's clock shows. It runs only for a log (7.1(3))."""
        if self.log.enabled or self.has_logging_module:
            return to_time(self.rtc.shown(self.clock()))
        return None

    def monitor(self, number: int) -> int:
        """Monitor word 1, 2 or 3."""
        word = (FIXED_ALARMS if self.test_mode else self.alarms.words())[number - 1]
        if number == 1:
            word |= sum(1 << n - 1 for n in self.inputs | self.latched_inputs)
        return word

    # What happens on the site

    def pin(self, **values: float | Decimal) -> None:
        """Hold channels, extremes or counters at exact values."""
        for name, value in values.items():
            if name in self.counters:
                self.counters[name].set(self.clock(), _micro(value), gain=0)
            else:
                self.value(name)  # raises KeyError for a misspelt name
                self.pins[name] = float(value)
        self.look()

    def unpin(self, *names: str) -> None:
        """Let values follow the load again."""
        for name in names:
            if name in self.counters:
                self.counters[name].set(self.clock(), gain=self._gain(name))
            else:
                del self.pins[name]
        self.look()

    def set_counter(self, name: str, reading: float | Decimal) -> None:
        """Preset a counter. Unless it is pinned, it counts on from there."""
        self.counters[name].set(self.clock(), _micro(reading))

    def set_alarm(self, number: int, item: str | None, limit: float = 0) -> None:
        """Have alarm 1 to 4 watch an item, with a limit in its channel's unit."""
        if item and item not in ITEMS:
            raise KeyError(item)
        self.alarms.slots[number - 1] = Slot(item, limit)
        self.note(Event.SETTING_CHANGED)

    def set_limit(self, item: str, limit: float) -> None:
        """Move an item's limit, which has no effect unless an alarm watches it."""
        for number, slot in enumerate(self.alarms.slots, 1):
            if slot.item == item:
                self.set_alarm(number, item, self.rounded(item, limit))

    def rounded(self, item: str, limit: float) -> float:
        """The limit that the meter keeps when it is given one."""
        if not self.rounds_limits:
            return limit
        step = percent(item, self.settings)
        step *= 0.05 if "factor" in item else 0.5 if "distortion" in item else 1
        return round(limit / step) * step

    def raise_alarm(self, item: str, phase: int = 1) -> None:
        """Raise an alarm whatever the load does."""
        self.alarms.forced.add((item, phase))
        self.look()

    def clear_alarm(self, item: str, phase: int = 1) -> None:
        """Take back `raise_alarm`."""
        self.alarms.forced.discard((item, phase))
        self.look()

    # Set-up and commands, from the panel or from a master

    def submit(self, write: Callable[[], None]) -> None:
        """Carry out a master's write, after `write_delay`."""
        if not self.write_delay:
            write()
        elif self.write_delay < math.inf:
            self._pending.append((self.clock() + self.write_delay, write))

    def checked(self, settings: Settings, **changes: Any) -> Settings:
        """Settings with changes made in turn, or ValueError if one is refused."""
        for name, value in changes.items():
            settings = settings.changed(name, value)
        if settings.wiring not in self.model.wirings:
            raise ValueError(f"an {self.model.name} cannot be wired {settings.wiring}")
        return settings

    def change(self, **changes: Any) -> None:
        """Change fields of `Settings`."""
        now, old = self.clock(), self.settings
        self.settings = new = self.checked(old, **changes)
        self._past_settings.append((now, new))
        self._changed = now
        self._connect_load()
        self.note(Event.SETTING_CHANGED)
        if new.co2_rate != old.co2_rate:
            self.counters["co2"].set(now, gain=new.co2_rate)
        if new.wiring != old.wiring:
            self.log.since = now

    def set_time(self, time: datetime) -> None:
        """Set the clock. Leaving the present logging period erases the records."""
        now, period = self.clock(), 60 * self.log.period
        if to_seconds(time) // period != self.rtc.shown(now) // period:
            self.log.since = now
            self.log.filling_until = now + self.log.filling_time
        self.rtc.set(now, to_seconds(time))
        self.note(Event.TIME_CHANGED)

    def set_log_items(self, items: list[int]) -> None:
        """Choose what LP00 logs, which erases its records."""
        if items != self.log.items:
            self.log.items = items
            self.note(Event.ITEMS_CHANGED)
            if self.log.pattern == "LP00":
                self.log.since = self.clock()

    def clear_log(self) -> None:
        """Erase the measuring records."""
        self.log.since = self.clock()
        self.note(Event.LOG_CLEARED)

    def note(self, event: Event) -> None:
        """Add to the system log."""
        self._record(self.log.events, event)

    def set_reset_word(self, number: int) -> int:
        """What set/reset word 1 or 2 reads: only the bits that are states."""
        bits, first = (self.relays, 4) if number == 1 else (self.periods, 0)
        return sum(on << bit for bit, on in enumerate(bits, first))

    def command(self, number: int, word: int) -> None:
        """Act on set/reset word 1 (7.2(12)) or 2 (7.2(13))."""
        if number == 1:
            # There is one slot, and the SSE has none.
            taken = self.has_ethernet or self.has_logging_module
            if self.has_outputs and not taken and self.model.series != "SSE":
                self.relays[:] = bool(word & 0x10), bool(word & 0x20)
            resets = {"alarms": 0x1, "min_max": 0x6, "inputs": 0x100, "energy": 0x4002}
        else:
            for index in range(3 if self.model.version == 2 else 2):
                if self.periods[index] != (on := bool(word >> index & 1)):
                    self.periods[index] = on
                    self.unpin(PERIODS[index])
            resets = dict(zip(PERIODS, (0x10, 0x20, 0x40), strict=True))
            resets |= {"demand_max": 0x100, "co2": 0x200, "rolling_demand": 0x4000}
        for name, bits in resets.items():
            if word & bits:
                self.reset(name)

    def reset(self, name: str) -> None:
        """Reset a counter, or one of the groups that `command` names."""
        self.commands.append(name)
        match name:
            case "alarms":
                self.alarms.reset()
            case "inputs":
                self.latched_inputs.clear()
            case "min_max" | "demand_max":
                self.extremes.reset(self.clock(), rolling_demand=name == "demand_max")
            case "energy":
                for counter in (*ENERGIES, *HOURS):
                    self.set_counter(counter, 0)
            case "rolling_demand":
                pass  # the manual does not say what is read meanwhile
            case _:
                self.set_counter(name, 0)

    def _gain(self, name: str) -> float:
        if name in PERIODS:
            return self.periods[PERIODS.index(name)]
        return self.settings.co2_rate if name == "co2" else 1

    def _record(self, log: deque[tuple[int, datetime]], word: int) -> None:
        if self.log.enabled and (time := self.time):
            log.appendleft((word, time))

    def _connect_load(self) -> None:
        settings = self.settings
        self.load.phases = settings.wiring.phases
        if self._own_load:
            delta = settings.wiring in {Wiring.DELTA_2CT, Wiring.DELTA_3CT}
            self.load.voltage = settings.primary_voltage / (
                math.sqrt(3) if delta else 1
            )
            self.load.frequency = settings.frequency


class View:
    """A meter at one instant, so that all of a reply belongs together."""

    def __init__(
        self, meter: Me96, when: float, settings: Settings, *, live: bool
    ) -> None:
        self.when = when
        self.settings = settings
        self._meter = meter
        self._live = live

    @cached_property
    def values(self) -> dict[str, float]:
        """The channels, without extremes and single harmonics."""
        values = self._meter.measure(self.when)
        if self._live:
            self._meter.extremes.note(values, self.when)
        return values

    def value(self, name: str) -> float:
        """Any channel, with `_max` or `_min` for its extremes."""
        meter = self._meter
        if meter.test_mode:
            return fixed_values(self.settings).get(name, 0)
        if name in meter.pins:
            return meter.pins[name]
        if name in self.values:
            return self.values[name]
        if order := _ORDER.search(name):
            return self.value(_ORDER.sub("total", name)) * harmonic_share(int(order[0]))
        if not self._live:
            return self.values[name.removesuffix("_max")]
        return meter.extremes.get(name, self.when)[0]

    def count(self, name: str) -> int:
        """A counter, in millionths."""
        if self._meter.test_mode:
            return fixed_counts(self.settings).get(name, 0)
        return self._meter.counters[name].at(self.when)

    def time_of(self, extreme: str) -> datetime | None:
        """When, by the meter's clock, a maximum or minimum was reached."""
        meter = self._meter
        if not meter.log.enabled:
            return None
        self.value(extreme)
        return to_time(meter.rtc.shown(meter.extremes.get(extreme, self.when)[1]))


def _micro(reading: float | Decimal) -> int:
    return round(Decimal(str(reading)) * MICRO)
