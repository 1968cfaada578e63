import asyncio
import math

import pytest


class Refused(Exception):
    """Its argument is the error's translation key, or else its code."""


class Page:
    """One WebSocket, used as the page's script uses it."""

    def __init__(self, socket):
        self._socket = socket
        self.circuits, self.rows, self.sent = [], {}, []

    async def ask(self, command, **fields):
        kind = f"panel_meter/switchboard/{command}"
        await self._socket.send_json_auto_id({"type": kind, **fields})
        while (reply := await self._receive())["type"] != "result":
            pass
        if error := reply.get("error"):
            raise Refused(error.get("translation_key", error["code"]))
        return reply["result"]

    async def look(self, after=3):
        """Return the rows by name, in their order, once some seconds have passed."""
        # Home Assistant hangs up on a client that is silent for a minute.
        for passed in range(0, math.ceil(after), 30):
            await asyncio.sleep(min(after - passed, 30))
            await self._socket.send_json_auto_id({"type": "ping"})
            while (await self._receive())["type"] != "pong":
                pass
        return {c["name"]: self.rows[c["id"]] | c for c in self.circuits}

    async def _receive(self):
        message = await self._socket.receive_json()
        if changes := message.get("event"):
            self.sent.append(changes)
            self.circuits = changes.get("circuits", self.circuits)
            self.rows |= changes.get("rows", {})
        return message


@pytest.fixture
def open_page(hass, hass_ws_client, hass_access_token):
    async def open_page(token=hass_access_token, *, live=True):
        page = Page(await hass_ws_client(hass, token))
        if live:
            await page.ask("subscribe")
        return page

    return open_page
