"""The part of Home Assistant's REST and WebSocket API that its front end uses."""

import asyncio
from collections.abc import Mapping
from typing import Any

from aiohttp import ClientError, ClientSession

FLOWS = "/api/config/config_entries/flow"


class HassError(Exception):
    """Home Assistant did not start, or did not do what was asked."""


class Client:
    """One user's session. Every method raises `HassError`."""

    def __init__(self, session: ClientSession, url: str) -> None:
        self._session = session
        self._token = ""
        self.url = url

    async def rest(self, method: str, path: str, **body: Any) -> Any:
        """Make one request, with `json=` or `data=`, and return the decoded reply."""
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            async with self._session.request(
                method, self.url + path, headers=headers, **body
            ) as reply:
                if not reply.ok:
                    raise HassError(f"{path}: {reply.status} {await reply.text()}")
                return await reply.json()
        except ClientError as error:
            raise HassError(f"{path}: {error}") from error

    async def command(self, kind: str, /, **fields: Any) -> Any:
        """Send one WebSocket command, and return its result."""
        try:
            async with self._session.ws_connect(
                f"{self.url}/api/websocket", max_msg_size=0
            ) as socket:
                await socket.receive_json()
                await socket.send_json({"type": "auth", "access_token": self._token})
                await socket.receive_json()
                await socket.send_json({"id": 1, "type": kind, **fields})
                reply = await socket.receive_json()
        except (ClientError, TypeError) as error:  # TypeError: closed in mid-talk
            raise HassError(f"{kind}: {error}") from error
        if not reply["success"]:
            raise HassError(f"{kind}: {reply['error']['message']}")
        return reply["result"]

    async def onboard(self, username: str, password: str) -> None:
        """Create the owner of a new installation, and log in."""
        client = {"client_id": f"{self.url}/"}
        user = {"name": username.title(), "username": username, "password": password}
        made = await self.rest(
            "POST", "/api/onboarding/users", json={**client, **user, "language": "en"}
        )
        grant = {**client, "grant_type": "authorization_code"}
        tokens = await self.rest(
            "POST", "/auth/token", data={**grant, "code": made["auth_code"]}
        )
        self._token = tokens["access_token"]

    async def add_line(self, kind: str, fields: Mapping[str, Any]) -> str:
        """Add a line with every meter that its scan finds, and return the entry's id."""
        step = await self.rest("POST", FLOWS, json={"handler": "panel_meter"})
        flow = f"{FLOWS}/{step['flow_id']}"
        form = await self.rest("POST", flow, json={"next_step_id": kind})
        step = await self.rest("POST", flow, json=_filled(form["data_schema"], fields))
        while step["type"] in {"progress", "progress_done"}:
            await asyncio.sleep(0.25)
            step = await self.rest("GET", flow)
        if step.get("step_id") == "confirm":
            step = await self.rest("POST", flow, json=_filled(step["data_schema"], {}))
        if step["type"] != "create_entry":
            why = step.get("errors") or step.get("reason") or step.get("step_id")
            raise HassError(f"The {kind} line was not added: {why}")
        return str(step["result"]["entry_id"])

    async def entities(self, entry_id: str, key: str) -> list[dict[str, Any]]:
        """Return the registry entry with this key of each meter on a line."""
        return [
            entity
            for entity in await self.command("config/entity_registry/list")
            if entity["config_entry_id"] == entry_id
            and entity["unique_id"] == f"{entity['config_subentry_id']}_{key}"
        ]

    async def state(self, entity_id: str) -> str:
        """Return an entity's state."""
        return str((await self.rest("GET", f"/api/states/{entity_id}"))["state"])

    async def show_energy(
        self, bought: str, sold: str | None = None, loads: tuple[str, ...] = ()
    ) -> None:
        """Put a grid connection and the loads behind it on the energy dashboard."""
        grid = {
            "type": "grid",
            "stat_energy_from": bought,
            "stat_energy_to": sold,
            "cost_adjustment_day": 0,
        }
        await self.command(
            "energy/save_prefs",
            energy_sources=[grid],
            device_consumption=[{"stat_consumption": load} for load in loads],
        )


def _filled(schema: list[dict[str, Any]], fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a form as the front end would submit it, with `fields` typed in."""
    form = {}
    for field in schema:
        if field.get("type") == "expandable":
            form[field["name"]] = _filled(field["schema"], {})
        elif "suggested_value" in (hints := field.get("description") or {}):
            form[field["name"]] = hints["suggested_value"]
        elif "default" in field:
            form[field["name"]] = field["default"]
    return form | dict(fields)
