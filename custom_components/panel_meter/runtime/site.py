"""What all lines share: the journal, which this keeps off the event loop."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import count
from pathlib import Path
import time

from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import STORAGE_DIR
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN, LOGGER
from ..journal.bookkeeper import Bookkeeper, Change
from ..journal.entries import QUARTER
from ..journal.file import File
from ..journal.journal import Journal, JournalError
from .text.notices import async_raise_notice, async_withdraw_notice

# The one thing in `hass.data`: entries, actions and backups all need the same file.
SITE: HassKey[Site] = HassKey(DOMAIN)

LARGE_ABOVE = 50
# Seconds after a quarter-hour by which every meter has had its slow poll.
_COMMIT_AFTER = 75
# Seconds for which a decision waits, so that several share a commit.
_SOON = 1
_FULL = "journal_not_written"

# Given the units of some sensors, returns what each last showed in that unit, and when.
type LastShown = Callable[
    [Mapping[str, str | None]], Awaitable[Mapping[str, tuple[Decimal, float]]]
]


class Site:
    """Commits the journal once a quarter-hour, and soon after a decision."""

    def __init__(self, hass: HomeAssistant, last_shown: LastShown) -> None:
        """Touch no file yet."""
        self.hass = hass
        self.last_shown = last_shown
        path = Path(hass.config.path(STORAGE_DIR, f"{DOMAIN}.journal.db"))
        self.journal = Journal(path, self._async_changed)
        # The ids of the meters that are set up.
        self.running: set[str] = set()
        # Held while the statistics are aligned or stated: one meter at a time.
        self.aligning = asyncio.Lock()
        # Shares of a period, by the golden ratio: any number of them lie evenly.
        self.turns = (n * 0.618034 % 1 for n in count())
        self._timer: asyncio.TimerHandle | None = None
        self._backing_up = False
        hass.bus.async_listen_once(EVENT_HOMEASSISTANT_FINAL_WRITE, self._async_close)

    def is_large(self) -> bool:
        """Tell if it has so many meters that each state counts."""
        entries = self.hass.config_entries.async_entries(DOMAIN)
        return sum(len(entry.subentries) for entry in entries) > LARGE_ABOVE

    async def async_open(self) -> None:
        """Open the journal. Without its file, totals go on in memory."""
        try:
            await self.hass.async_add_executor_job(self.journal.open)
        except JournalError as err:
            self._async_report(err)

    async def async_read[T](
        self, work: Callable[[File], T], keepers: Iterable[Bookkeeper] = ()
    ) -> T:
        """Read up to some accounts' latest readings. Raises a translated error."""
        for keeper in keepers:
            self.journal.reach(keeper)
        return await self._async_run(work, commit=False)

    async def async_commit(self, change: Change = lambda _: None) -> None:
        """Write all changes to the disk. Raises a translated error.

        The `change` given is made along with them, and is not tried again.
        """
        self._async_stop_timer()
        # A backup that is under way is followed by a commit.
        await self._async_run(change, commit=not self._backing_up)
        async_withdraw_notice(self.hass, DOMAIN, _FULL)

    async def async_try_commit(self) -> bool:
        """Commit, and tell if all is on the disk. A failure is tried again."""
        with suppress(HomeAssistantError):
            await self.async_commit()
            return self.journal.on_disk
        return False

    @callback
    def async_commit_soon(self) -> None:
        """Have a decision written before a kill can lose it."""
        loop = self.hass.loop
        if self._timer is None or self._timer.when() > loop.time() + _SOON:
            self._async_stop_timer()
            self._timer = loop.call_later(_SOON, self._async_commit_due)

    async def async_hold(self) -> None:
        """Commit, and then leave the file as it is, for a backup to copy."""
        await self.async_try_commit()
        self._backing_up = True
        # Waits for any commit that was begun meanwhile.
        with suppress(HomeAssistantError):
            await self.async_read(lambda _: None)

    async def async_release(self) -> None:
        """Commit again, after a backup."""
        self._backing_up = False
        await self.async_try_commit()

    async def _async_run[T](self, work: Callable[[File], T], *, commit: bool) -> T:
        job = partial(self.journal.run, work, commit=commit)
        try:
            return await self.hass.async_add_executor_job(job)
        except JournalError as err:
            self._async_report(err)
            if err.reason != _FULL:
                self.journal.start_anew()
            elif self.running:
                self._async_changed()
            raise HomeAssistantError(
                translation_domain=DOMAIN,
                translation_key="journal_failed",
                translation_placeholders={"cause": str(err)},
            ) from err

    @callback
    def _async_report(self, err: JournalError) -> None:
        LOGGER.error("The journal failed (%s): %s", err.reason, err)
        about = {"file": self.journal.path.name, "cause": err}
        async_raise_notice(self.hass, DOMAIN, err.reason, about)

    @callback
    def _async_changed(self) -> None:
        if self._timer is None:
            wait = QUARTER - (time.time() - _COMMIT_AFTER) % QUARTER
            self._timer = self.hass.loop.call_later(wait, self._async_commit_due)

    @callback
    def _async_commit_due(self) -> None:
        self.hass.async_create_task(self.async_try_commit(), f"{DOMAIN} journal")

    @callback
    def _async_stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    async def _async_close(self, _: Event) -> None:
        await self.async_release()
        self._async_stop_timer()
        await self.hass.async_add_executor_job(self.journal.close)
