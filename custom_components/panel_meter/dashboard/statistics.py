"""Keep the recorder's statistics in line with the journal, each time it compiles."""

import asyncio
from weakref import WeakSet

from homeassistant.const import EVENT_RECORDER_5MIN_STATISTICS_GENERATED
from homeassistant.core import Event, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from ..const import LOGGER
from ..runtime.line import running_meters
from ..runtime.site import Site
from ..runtime.text.notices import async_raise_notice
from ..runtime.text.strings import local_minute
from ..runtime.totals import SIGNAL_REVISED, Totals
from . import recorder
from .one_pass import Outcome, Pass, Trial
from .prices import async_tariffs
from .rows import HOUR


@callback
def async_follow_journal(site: Site) -> None:
    """Align each meter's statistics after every compile, and when its past changes."""
    hass, waiting = site.hass, WeakSet[Totals]()
    # So that a statement waits for one meter's turn, and not for the whole site's.
    in_turn = asyncio.Lock()

    async def follow(totals: Totals) -> None:
        try:
            async with in_turn, site.aligning:
                waiting.discard(totals)
                await _async_align(totals, None)
        except HomeAssistantError as err:
            LOGGER.debug("%s: its statistics wait: %r", totals.subentry.title, err)

    @callback
    def follow_soon(totals: Totals) -> None:
        if totals not in waiting and totals.running and recorder.is_running(hass):
            waiting.add(totals)
            name = f"{totals.subentry.title} statistics"
            totals.entry.async_create_background_task(hass, follow(totals), name)

    @callback
    def compiled(_: Event) -> None:
        for meter in running_meters(hass):
            follow_soon(meter.totals)

    hass.bus.async_listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, compiled)
    async_dispatcher_connect(hass, SIGNAL_REVISED, follow_soon)


async def async_align(totals: Totals, trial: Trial | None = None) -> dict[str, Outcome]:
    """Align a meter's recorded totals now. Raises a translated error."""
    async with totals.site.aligning:
        return await _async_align(totals, trial)


async def _async_align(totals: Totals, trial: Trial | None) -> dict[str, Outcome]:
    hass, outcomes = totals.site.hass, {}
    tariffs = await async_tariffs(hass)
    for key, keeper in list(totals.keepers.items()):
        entity_id = totals.entity_id(key)
        if totals.running and entity_id and recorder.is_recorded(hass, entity_id):
            outcomes[key] = Outcome()
            if keeper.account.began is not None:
                one = Pass(totals, key, entity_id, tariffs.get(entity_id), trial)
                outcomes[key] = await one.async_run()
    if not trial and (
        hours := [h for each in outcomes.values() for h in each.unpriced]
    ):
        about = {
            "meter": totals.subentry.title,
            "hours": len(set(hours)),
            "start": local_minute(min(hours)),
            "end": local_minute(max(hours) + HOUR),
        }
        meter = totals.subentry.subentry_id
        async_raise_notice(hass, meter, "no_price", about, fixable=True, lasting=True)
    return outcomes
