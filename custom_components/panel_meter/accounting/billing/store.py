"""Keep a meter's billing account across restarts.

The state is saved with every window, so it holds only the figures since the history
was saved. The history, which is far larger, is saved once a day.
"""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
import math
import time
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.storage import Store

from ...const import DOMAIN, LOGGER
from ..rows import DAY
from ..totals_store import UNREADABLE
from .account import Account
from .demand import OpenWindow, Sample, Window
from .timeline import Stretch, Timeline

STORE_VERSION = 1
_ENERGIES = "energies"

type _Data = dict[str, Any]


def _stores(hass: HomeAssistant, subentry_id: str) -> Iterator[Store[_Data]]:
    for name in ("billing", "billing_history"):
        key = f"{DOMAIN}.{name}.{subentry_id}"
        yield Store(hass, STORE_VERSION, key, atomic_writes=True)


async def async_remove_billing(hass: HomeAssistant, subentry_id: str) -> None:
    """Forget a meter that was deleted."""
    for store in _stores(hass, subentry_id):
        await store.async_remove()


class AccountStore:
    """The two files of one account."""

    def __init__(self, hass: HomeAssistant, subentry_id: str, account: Account) -> None:
        """Touch no file yet; `async_load` comes before any save."""
        self._state, self._history = _stores(hass, subentry_id)
        self._account = account
        # The time up to which the saved history is complete.
        self._history_until = 0.0

    async def async_load(self) -> None:
        """Fill the account. A file that is damaged costs only what it held."""
        # The state first: it may have more of an hour that the history has too.
        for store in (self._state, self._history):
            try:
                if (data := await store.async_load()) is None:
                    continue
                self._restore_timelines(data["timelines"])
                if store is self._state:
                    self._restore_state(data)
                else:
                    self._history_until = _finite(data["until"])
            except (AttributeError, *UNREADABLE) as err:
                LOGGER.warning("%s is damaged: %r", store.key, err)

    @callback
    def async_save_soon(self, *, history: bool = False) -> None:
        """Save the state, and the `history` too if the past changed or it is due."""
        if history or abs(time.time() - self._history_until) > DAY:
            self._history.async_delay_save(self._history_data)
        self._state.async_delay_save(self._state_data)

    async def async_save(self) -> None:
        """Save all now."""
        await self._history.async_save(self._history_data())
        await self._state.async_save(self._state_data())

    def _history_data(self) -> _Data:
        self._history_until = time.time()
        self._account.thin_out(self._history_until)
        return {"until": self._history_until, "timelines": self._timelines(0)}

    def _state_data(self) -> _Data:
        account, demand = self._account, self._account.demand
        return {
            "minutes": demand.minutes,
            "last": demand.last and list(demand.last),
            "fraction": list(demand.fraction),
            "open": demand.open and list(astuple(demand.open)),
            "latest": account.latest and list(account.latest),
            "sure": account.sure and list(account.sure),
            "jump": [list(sample) for sample in account.jump or ()],
            "counted": {key: list(sample) for key, sample in account.counted.items()},
            "unread_since": account.unread_since,
            # With a day to spare, in case a kill came before the history was written.
            "timelines": self._timelines(self._history_until - DAY),
        }

    def _timelines(self, since: float) -> dict[str, list[str]]:
        """Return each stretch as a line of numbers, a quarter of its size as JSON."""
        account = self._account
        timelines = {str(minutes): own for minutes, own in account.peaks.items()}
        return {
            name: [
                " ".join(f"{n:.12g}" for n in (start, end, *figures))
                for start, end, figures in timeline.overlapping(since, math.inf)
            ]
            for name, timeline in (timelines | {_ENERGIES: account.energies}).items()
        }

    def _restore_timelines(self, stored: Mapping[str, list[str]]) -> None:
        for name, lines in stored.items():
            if name == _ENERGIES:
                _restore(self._account.energies, lines, 3)
            else:
                _restore(self._account.peaks[int(name)], lines, 2)

    def _restore_state(self, data: _Data) -> None:
        account, demand = self._account, self._account.demand
        account.counted = {key: _sample(s) for key, s in data["counted"].items()}
        account.sure = data["sure"] and _sample(data["sure"])
        if data["jump"]:
            account.jump = _sample(data["jump"][0]), _sample(data["jump"][1])
        if data["minutes"] != demand.minutes or not data["open"]:
            return
        account.unread_since = data["unread_since"] and _finite(data["unread_since"])
        account.latest = data["latest"] and Window(*map(_finite, data["latest"]))
        least, most = map(_finite, data["fraction"])
        start, end, used, measured = map(_finite, data["open"])
        demand.last, demand.fraction = _sample(data["last"]), (least, most)
        demand.open = OpenWindow(start, end, used, bool(measured))


def _finite(stored: Any) -> float:
    if not math.isfinite(number := float(stored)):
        raise ValueError(stored)
    return number


def _sample(stored: list[Any]) -> Sample:
    when, total, offset, resolution, power = stored
    return Sample(
        _finite(when),
        _finite(total),
        offset and _finite(offset),
        _finite(resolution),
        power and _finite(power),
    )


def _restore(timeline: Timeline, lines: list[str], size: int) -> None:
    """Add stored stretches of `size` figures, other than those that are there."""
    missing = []
    for line in lines:
        start, end, *figures = map(_finite, line.split())
        if len(figures) != size:
            raise ValueError(line)
        if not timeline.overlapping(start, end):
            missing.append(Stretch(start, end, tuple(figures)))
    timeline.stretches = sorted(timeline.stretches + missing)
