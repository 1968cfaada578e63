"""An MPR60S's state and behaviour."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
import math
from typing import Any

from meterlab.clock import Clock, wall_clock
from meterlab.load import Load

from .channels import COUNTERS, EXTREMES, ROWS
from .log import Log, Series
from .relays import Relay
from .settings import MODELS, as_words, has_inputs, settings_of
from .state import EPOCH, State

_DAY = 86400


class Mpr60s:
    """One meter. Values go by the names in `channels`, in V, A, W, % and kWh."""

    def __init__(
        self,
        model: str = "MPR60S",
        wiring: str = "3P4W",
        *,
        load: Load | None = None,
        clock: Clock = wall_clock,
        seed: int = 0,
        age: float = 130 * _DAY,
        counters: Mapping[str, float] | None = None,
        ahead: float = 0,
        drift: float = 0,
        **settings: float,
    ) -> None:
        """Make a meter that has been counting and logging for `age` seconds.

        Without a load it gets one that suits its ratios. `counters` are its readings
        now. Its clock is `ahead` of UTC by so many seconds, and gains `drift` seconds
        a day. Other keywords are settings, as for `change`.
        """
        if model not in MODELS:
            raise ValueError(f"there is no {model}")
        self.model = model
        self.clock = clock
        self.serial_number = f"{60_120_345 + seed:08d}"
        words = {name: setting.default for name, setting in settings_of(model).items()}
        words |= as_words(model, {"wiring": wiring, **settings})
        ct, vt = words["ct_ratio"], words["vt_ratio"] / 10
        volts = 230 if vt == 1 else 57.7 * vt
        self.load = load or Load(seed, 9 * ct * volts, volts, utc_offset=ahead)
        now = clock()
        new = State(
            self.load,
            since=now - age,
            shown=now + ahead - age * (1 + drift / _DAY),
            rate=1 + drift / _DAY,
            settings=words,
            fitted=(ct, vt),
            counts=dict.fromkeys(COUNTERS, 0),
            pins={},
        )
        counts = {**new.counters(now), **(counters or {})}
        self.state = replace(new, since=now, shown=now + ahead, counts=counts)
        self.log = Log(
            Series("log_period", now - age),
            Series("energy_log_period", now - age),
            set(),
        )
        self.inputs: set[int] = set()
        """The digital inputs, 1 and 2, that are on."""
        self.latched_inputs: set[int] = set()
        self.keeps_digits = False
        """A change between kWh and MWh leaves the counters' digits as they are."""
        self.write_delay = 0.0
        """Seconds, by `clock`, until a write takes effect; infinity for never."""
        self.cleared: deque[str] = deque(maxlen=1000)
        """The rows to which a zero was written."""
        self._relays = (Relay(1), Relay(2))
        self._pending: deque[tuple[float, Callable[[], None]]] = deque()
        self._extremes: dict[str, float] = {}
        for hours in range(0, int(min(age, _DAY) // 3600), 3):
            self._track(self.state.values(now - 3600 * hours))

    def look(self) -> dict[str, float]:
        """Bring the meter up to date, and give every row as it is now."""
        now = self.clock()
        while self._pending and self._pending[0][0] <= now:
            self._pending.popleft()[1]()
        state = self.state
        self.log.catch_up(state, now)
        values = state.values(now)
        self._track(values)
        values |= {k: v for k, v in self._extremes.items() if k not in state.pins}
        for bit, relay in enumerate(self._relays):
            was = relay.on
            relay.judge(state, values, now)
            if relay.on != was and state.settings["log_event"]:
                self.log.data.add(state, now)
            values["io"] += relay.on << bit
        if has_inputs(self.model):
            self.latched_inputs = {
                n
                for n in self.inputs | self.latched_inputs
                if state.settings[f"input_{n}_latch"]
            }
            values["io"] += sum(2 << n for n in self.inputs | self.latched_inputs)
        return values

    def value(self, name: str) -> float:
        """A row now, or a counter in kWh or kvarh with the fraction that it hides."""
        values = self.look()
        return (values | self.state.counters(self.clock()))[name]

    @property
    def settings(self) -> Mapping[str, int]:
        """The words of its settings, by the names in `settings`."""
        self.look()
        return self.state.settings

    @property
    def relays(self) -> list[bool]:
        """Whether each relay is on."""
        self.look()
        return [relay.on for relay in self._relays]

    @property
    def time(self) -> datetime:
        """What its clock shows."""
        self.look()
        return self.state.time(self.clock())

    def change(self, **settings: float | str) -> None:
        """Change settings: as words, but `wiring` by name and `vt_ratio` as it is."""
        self.set_words(as_words(self.model, settings))

    def set_words(self, words: Mapping[str, int]) -> None:
        """Change settings."""
        old = self.state
        self._move_on(settings={**old.settings, **words})
        step = self.state.settings["mega"] - old.settings["mega"]
        if step and self.keeps_digits:
            counts = self.state.counts
            self._move_on(counts={name: counts[name] * 1000**step for name in counts})

    def pin(self, **values: float) -> None:
        """Hold rows at these values. A pinned counter stands still."""
        if unknown := values.keys() - ROWS.keys():
            raise ValueError(f"no such rows: {sorted(unknown)}")
        self._move_on(pins={**self.state.pins, **values})

    def unpin(self, *names: str) -> None:
        """Let rows follow the load again: those named, or all."""
        pins = self.state.pins
        self._move_on(pins={n: pins[n] for n in pins if names and n not in names})

    def set_counter(self, name: str, reading: float) -> None:
        """Make a counter go on from a reading in kWh or kvarh."""
        self.unpin(name)
        self._move_on(counts={**self.state.counts, name: reading})

    def set_time(self, time: datetime) -> None:
        """Set the clock."""
        self._move_on(shown=(time.replace(tzinfo=None) - EPOCH).total_seconds())

    def raise_alarm(self, relay: int = 1) -> None:
        """Trip a relay whose function is alarm, whatever its set points say."""
        self._relays[relay - 1].forced = True
        self.look()

    def clear_alarm(self, relay: int = 1) -> None:
        """Leave a relay to its set points again."""
        self._relays[relay - 1].forced = False
        self.look()

    def switch(self, word: int) -> None:
        """Set the relays that are digital outputs (3.3)."""
        for bit, relay in enumerate(self._relays):
            if relay.is_output(self.state):
                relay.on = bool(word >> bit & 1)

    def clear(self, names: Iterable[str]) -> None:
        """Start counters, extremes and demands anew."""
        for name in names:
            self.cleared.append(name)
            self.unpin(name)
            if name in COUNTERS:
                self.set_counter(name, 0)
            elif name in EXTREMES:
                self._extremes.pop(name, None)
            else:
                self._move_on(demand_since=self.clock())

    def submit(self, write: Callable[[], None]) -> None:
        """Carry out a write now, later or never."""
        if not self.write_delay:
            write()
        elif self.write_delay < math.inf:
            self._pending.append((self.clock() + self.write_delay, write))

    def _move_on(self, **changes: Any) -> None:
        now, old = self.clock(), self.state
        self.log.catch_up(old, now)
        state = replace(
            old, since=now, shown=old.seconds(now), counts=old.counters(now)
        )
        self.state = replace(state, **changes)

    def _track(self, values: Mapping[str, float]) -> None:
        for name in EXTREMES:
            pick = max if name.endswith("_high") else min
            value = values[name]
            self._extremes[name] = pick(self._extremes.get(name, value), value)
