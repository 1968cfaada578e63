"""Watch a running meter's supply, and keep its episodes in the journal."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
import time

from homeassistant.config_entries import ConfigSubentry
from homeassistant.core import CoreState

from ..journal.file import File
from ..meters.circuits import voltage_keys
from ..meters.driver import Driver
from ..meters.points import Value
from ..meters.supply import Learned, News, Watch
from .config.ratings import CONF_NOMINAL_VOLTAGE
from .site import Site


class Supply:
    """That of one meter, whose circuits all share its voltage inputs."""

    def __init__(
        self,
        site: Site,
        subentry: ConfigSubentry,
        driver: Driver,
        request_poll: Callable[[], None],
    ) -> None:
        """Take up what was learned. `request_poll` asks for a slow poll."""
        self._site = site
        self._subentry = subentry
        self._request_poll = request_poll
        self.keys = voltage_keys(driver)
        self._watch = Watch(
            driver.profile.wiring,
            self.keys,
            site.journal.note(subentry.subentry_id, Learned.NOTE, Learned),
            site.hass.config.country,
        )
        self.stored_keys = [k for k in self._watch.stored.keys if k in driver.points]
        self.forget = self._watch.forget
        # Rises whenever an episode may have changed.
        self.revisions = 0
        self.listeners: list[Callable[[News], None]] = []

    @property
    def watch(self) -> Watch:
        """What judges the voltages, with the owner's present nominal voltage."""
        self._watch.corrected = self._subentry.data.get(CONF_NOMINAL_VOLTAGE)
        return self._watch

    def take(self, values: Mapping[str, Value]) -> None:
        """Judge a poll, once automations are armed, and tell of what is new."""
        if self._site.hass.state is not CoreState.running:
            return
        watch, meter = self.watch, self._subentry.subentry_id
        news = watch.take(time.time(), values)
        if watch.unsaved:
            watch.unsaved = False
            self.revisions += 1
            episodes = [*(each.episode for each in news), watch.learned.latest]
            changes = (
                partial(File.put_episode, meter=meter, episode=deepcopy(episode))
                for episode in filter(None, episodes)
            )
            self._site.journal.put_note(meter, Learned.NOTE, watch.learned, *changes)
        if watch.stored.unconfirmed:
            self._request_poll()
        for each in news:
            self._site.async_commit_soon()
            for listener in self.listeners:
                listener(each)
