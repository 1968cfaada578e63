"""Issue each tenant's statement when its period has ended, and send it once.

What has been sent is kept with the statement, so a call that fails can be repeated.
"""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
import time
from typing import Any

from homeassistant.const import (
    ATTR_DEVICE_ID,
    ATTR_ENTITY_ID,
    ATTR_LABEL_ID,
    STATE_UNAVAILABLE,
    Platform,
)
from homeassistant.core import HomeAssistant, ServiceCall
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers.target import (
    TargetSelection,
    async_extract_referenced_entity_ids,
)
from homeassistant.util import dt as dt_util

from ...const import DOMAIN
from ...journal.entries import DAY
from ...journal.keys import IMPORT
from ...runtime.line import running_meters
from ..books import Books, refusal
from .issued import Entry, async_entries
from .office import Office
from .subjects import KWH, Subject, async_subjects
from .wording import Wording

# For so long a first statement is due. Whoever has had one is always owed the next.
_DUE_FOR = 3 * DAY
# Seconds for which a statement waits for its meters, as just after a start.
_PATIENCE = 120
# What fits a chat message.
_MOST_METERS, _MOST_CHARACTERS = 20, 3400
_NOTHING_TO_STATE = ("statement_too_early", "statement_no_statistics")
_PASSED_ON = ("bands", "holidays", "language", "decimal_comma")


@dataclass(frozen=True, slots=True)
class Sending:
    """One call of `send_statements`."""

    office: Office
    call: ServiceCall

    async def async_run(self) -> None:
        """Serve every tenant that can be, and then raise what failed."""
        hass, data = self.call.hass, self.call.data
        found = async_extract_referenced_entity_ids(
            hass, TargetSelection(data["recipients"])
        )
        entity_ids = found.referenced | found.indirectly_referenced
        recipients = sorted(
            e for e in entity_ids if e.startswith(f"{Platform.NOTIFY}.")
        )
        if not recipients:
            raise refusal(reason="statement_no_recipients")
        failures: list[str] = []
        tenants = [{ATTR_LABEL_ID: [label]} for label in data[ATTR_LABEL_ID]]
        tenants += _by_billing_day(hass, data[ATTR_DEVICE_ID], failures)
        if not (tenants or failures):
            raise refusal(reason="statement_no_meters")
        entries, _ = await async_entries(self.office.site)
        for tenant in tenants:
            try:
                if entry := await self._async_due(tenant, recipients, entries):
                    failures += await self._async_send(entry, recipients)
            except HomeAssistantError as err:
                if err.translation_key not in _NOTHING_TO_STATE:
                    failures.append(str(err))
        if failures:
            raise HomeAssistantError(
                translation_domain=DOMAIN,
                translation_key="statements_not_sent",
                translation_placeholders={"causes": "; ".join(dict.fromkeys(failures))},
            )

    async def _async_due(
        self, tenant: dict[str, Any], recipients: list[str], entries: Sequence[Entry]
    ) -> Entry | None:
        """Return the statement of a tenant's last period if it is owed, issued."""
        data = self.call.data
        subjects = await async_subjects(self.call.hass, tenant)
        start = min(subject.period.start for subject in subjects)
        end = max(subject.period.end for subject in subjects)
        own = [entry for entry in entries if _is_of(entry, tenant, subjects)]
        served = [entry for entry in own if set(entry.sent_to) & set(recipients)]
        since = dt_util.as_timestamp(data.get("since", dt_util.utcnow()))
        if not served and end < min(since, time.time() - _DUE_FOR):
            return None
        # After a change of the billing day, it goes on from the last one.
        begin = max([start, *(entry.period.end for entry in served)])
        # Also one that the owner has issued by hand, or another automation.
        if issued := [
            e for e in own if e.period.end == end and e.period.start <= begin
        ]:
            return next((e for e in reversed(issued) if e in served), issued[-1])
        if begin >= end:
            return None
        times = {"start": begin, "end": end} if begin > start else {}
        await _async_caught_up(self.call.hass, subjects, end)
        fields = {key: data[key] for key in _PASSED_ON if data.get(key) is not None}
        fields |= {key: dt_util.utc_from_timestamp(own) for key, own in times.items()}
        return await self.office.async_issue(tenant | fields, self.call.context)

    async def _async_send(self, entry: Entry, recipients: list[str]) -> list[str]:
        """Send a statement to those who have not had it, and return what failed."""
        hass, context = self.call.hass, self.call.context
        owed = [recipient for recipient in recipients if recipient not in entry.sent_to]
        if not (owed and entry.secret):
            return []
        say = await Wording.async_for(hass, self.call.data.get("language"), None)
        message = "\n".join(_message(await self.office.async_as_issued(entry), say))
        failures = []
        for recipient in owed:
            # Home Assistant would skip it without an error.
            if hass.states.is_state(recipient, STATE_UNAVAILABLE):
                failures.append(f"{recipient}: {STATE_UNAVAILABLE}")
                continue
            data = {ATTR_ENTITY_ID: recipient, "message": message}
            try:
                await hass.services.async_call(
                    Platform.NOTIFY, "send_message", data, True, context
                )
            except Exception as err:  # noqa: BLE001  A notifier raises its library's.
                failures.append(f"{recipient}: {err or type(err).__name__}")
            else:
                await self.office.async_amend(entry.number, partial(_sent, recipient))
        return failures


def _sent(recipient: str, entry: Entry) -> Entry:
    return replace(entry, sent_to=[*entry.sent_to, recipient])


def _by_billing_day(
    hass: HomeAssistant, device_ids: Sequence[str], failures: list[str]
) -> list[dict[str, list[str]]]:
    """Make one tenant of the meters that share a billing day."""
    days: dict[int, list[str]] = {}
    for device_id in device_ids:
        try:
            books, _ = Books.of_device(hass, device_id)
        except ServiceValidationError as err:
            failures.append(str(err))
        else:
            days.setdefault(books.terms.day, []).append(device_id)
    return [{ATTR_DEVICE_ID: own} for own in days.values()]


def _is_of(
    entry: Entry, tenant: Mapping[str, Any], subjects: Sequence[Subject]
) -> bool:
    """Tell whether a statement is a tenant's, who may have gained meters since."""
    keys = {subject.key for subject in subjects}
    # One that the owner has issued with other meters too is not for the tenant's eyes.
    within = entry.lines.keys() <= keys
    if entry.labels != tenant.get(ATTR_LABEL_ID, []):
        return False
    if entry.labels:
        return within or bool(entry.sent_to)
    return within and (entry.lines.keys() == keys or bool(entry.sent_to))


async def _async_caught_up(
    hass: HomeAssistant, subjects: Sequence[Subject], end: int
) -> None:
    """Wait a little for running meters to be read past a time, their logs too."""
    ids = {subject.books.meter for subject in subjects if subject.books}
    for _ in range(_PATIENCE):
        if not any(
            meter.totals.filling.locked()
            or all(own.account.time < end for own in meter.totals.keepers.values())
            for meter in running_meters(hass)
            if meter.subentry.subentry_id in ids
        ):
            return
        await asyncio.sleep(1)


def _message(statement: Mapping[str, Any], say: Wording) -> Iterator[str]:
    def used(name: str, figures: Mapping[str, Any]) -> str:
        kwh = figures[IMPORT]["used"]
        return f"{name}: {say('unknown') if kwh is None else say.figure(kwh, KWH)}"

    meters, lines = statement["meters"], []
    for meter in meters[:_MOST_METERS]:
        lines += [used(meter["name"], meter), *(f"  {note}" for note in meter["notes"])]
    figures = "\n".join(lines)
    heading = say("up_to", end=say.date(statement["end"]))
    yield f"{statement['title']}: {heading}" if statement["title"] else heading
    yield figures[:_MOST_CHARACTERS]
    if len(figures) > _MOST_CHARACTERS or len(meters) > _MOST_METERS:
        yield say("more")
    if len(meters) > 1:
        yield used(say("sum"), statement["sum"])
    yield f"{say('number', number=statement['number'])}: {statement['full_page_url']}"
    yield statement["full_url"]
