"""Hand statements out: for a day, or issued under a number."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
import time
from typing import Any

from homeassistant.core import Context, HomeAssistant
from homeassistant.util import dt as dt_util

from ...runtime.site import SITE
from ...runtime.text.strings import async_common_strings
from ..calendar import Calendar
from .draft import Draft, async_draft
from .issued import (
    Documents,
    Entry,
    async_documents,
    async_entries,
    async_entry,
    async_keep,
)
from .links import ISSUED, Links, links_to, new_secret
from .page import as_page
from .spreadsheet import as_csv


class Office:
    """Its methods take an action's fields, and raise translated errors."""

    def __init__(self, hass: HomeAssistant) -> None:
        """Serve the links."""
        self.hass, self.site = hass, hass.data[SITE]
        self._links = Links()
        hass.http.register_view(self._links)
        # Or two statements would have one number, or tell the same correction.
        self._writing = asyncio.Lock()

    async def async_state(
        self, data: Mapping[str, Any], context: Context
    ) -> dict[str, Any]:
        """Return a statement whose links last a day."""
        entries, _ = await async_entries(self.site)
        draft = await async_draft(self.site, data, context, entries)
        documents = await self._async_write(draft, data, {})
        return documents.response | links_to(
            self.hass, self._links.async_offer(documents)
        )

    async def async_issue(self, data: Mapping[str, Any], context: Context) -> Entry:
        """Issue a statement, unless the very same one stands already."""
        async with self._writing:
            entries, number = await async_entries(self.site)
            draft = await async_draft(self.site, data, context, entries)
            for entry in reversed(entries):
                if entry.secret and _says(entry) == _says(draft.entry):
                    return entry
            entry = replace(
                draft.entry, number=number, issued=time.time(), secret=new_secret()
            )
            stamp = {"number": number, "issued": _text(entry.issued)}
            await async_keep(
                self.site, entry, await self._async_write(draft, data, stamp)
            )
            return entry

    async def async_amend(self, number: int, change: Callable[[Entry], Entry]) -> None:
        """Change an issued statement's entry. Its documents never change."""
        async with self._writing:
            await async_keep(self.site, change(await async_entry(self.site, number)))

    async def async_as_issued(self, entry: Entry) -> dict[str, Any]:
        """Return an issued statement, with its links as they are now."""
        documents = await async_documents(self.site, entry.number)
        assert documents
        return documents.response | self._links_of(entry)

    def summary(self, entry: Entry) -> dict[str, Any]:
        """Return an issued statement's place in the list."""
        return {
            "number": entry.number,
            "title": entry.title,
            "issued": _text(entry.issued),
            "start": _text(entry.period.start),
            "end": _text(entry.period.end),
            "meters": [line.name for line in entry.lines.values()],
            "sent_to": entry.sent_to,
            **self._links_of(entry),
        }

    def _links_of(self, entry: Entry) -> dict[str, Any]:
        links = links_to(self.hass, entry.secret and ISSUED + entry.secret)
        return {"withdrawn": entry.secret is None, **links}

    async def _async_write(
        self, draft: Draft, data: Mapping[str, Any], stamp: dict[str, Any]
    ) -> Documents:
        if (decimal_comma := data["decimal_comma"]) == "auto":
            decimal_comma = (await async_common_strings(self.hass))[
                "decimal_mark"
            ] == ","
        draft = replace(draft, response=stamp | draft.response)
        sum_name = draft.say("sum") if draft.entry.labels else None

        def write() -> Documents:
            text = as_csv(draft.response, sum_name, decimal_comma=decimal_comma)
            return Documents(draft.response | {"csv": text}, as_page(draft))

        return await self.hass.async_add_executor_job(write)


def _says(entry: Entry) -> object:
    """Return all that a tenant would be billed by."""
    lines = {
        key: (line.period, {k: (own.used, own.bands) for k, own in line.totals.items()})
        for key, line in entry.lines.items()
    }
    return entry.title, entry.tariff, lines


def _text(seconds: float) -> str:
    return Calendar(dt_util.get_default_time_zone()).text(int(seconds))
