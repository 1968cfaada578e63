"""The part of Home Assistant's REST and WebSocket API that its front end uses."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

from aiohttp import ClientError, ClientSession

FLOWS = "/api/config/config_entries/flow"


class HassError(Exception):
    """Home Assistant did not start, or did not do what was asked."""


class ScanError(HassError):
    """A scan did not find every meter that was named; nothing was added."""


class Client:
    """One user's session. Every method raises `HassError`."""

    def __init__(self, session: ClientSession, url: str) -> None:
        self._session = session
        self._id = {"client_id": f"{url}/"}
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
        user = {"name": username.title(), "username": username, "password": password}
        await self.rest(
            "POST",
            "/api/onboarding/users",
            json={**self._id, **user, "language": "en"},
        )
        await self.log_in(username, password)

    async def log_in(self, username: str, password: str) -> None:
        """Log in for half an hour."""
        how = {"handler": ["homeassistant", None], "redirect_uri": f"{self.url}/"}
        step = await self.rest("POST", "/auth/login_flow", json={**self._id, **how})
        step = await self.rest(
            "POST",
            f"/auth/login_flow/{step['flow_id']}",
            json={**self._id, "username": username, "password": password},
        )
        grant = {"grant_type": "authorization_code", "code": step.get("result", "")}
        tokens = await self.rest("POST", "/auth/token", data={**self._id, **grant})
        self._token = tokens["access_token"]

    async def stay_logged_in(self) -> str:
        """Take a token that lasts for a day, and return it."""
        token = await self.command(
            "auth/long_lived_access_token", client_name="meterlab", lifespan=1
        )
        self._token = str(token)
        return self._token

    async def add_line(
        self,
        kind: str,
        fields: Mapping[str, Any],
        names: Mapping[int, str] | None = None,
        confirmation: Mapping[str, Any] | None = None,
        model: str | None = None,
    ) -> str:
        """Add a line with all that its scan finds, and return its entry id.

        `names`, if given, has a name for each address. `confirmation` has answers for
        that step. `model` names the meters that the scan cannot recognise.
        """
        step = await self.rest("POST", FLOWS, json={"handler": "panel_meter"})
        flow = f"{FLOWS}/{step['flow_id']}"
        step = await self.rest("POST", flow, json={"next_step_id": kind})
        retries = 2
        while step["type"] not in {"create_entry", "abort"}:
            if errors := step.get("errors"):
                # A PLC seems silent if Home Assistant itself stalls for the timeout.
                if errors != {"base": "plc_silent"} or not retries:
                    break
                retries -= 1
            if step["type"] != "form":
                await asyncio.sleep(0.25)
                step = await self.rest("GET", flow)
                continue
            form = _filled(step["data_schema"])
            if step["step_id"] == "confirm":
                form |= confirmation or {}
            if step["step_id"] == kind:
                form |= fields
            elif names and step["step_id"] == "confirm":
                found = form.get("unrecognised" if model else "meters", ())
                if missed := set(map(str, names)) - set(found):
                    await self.rest("DELETE", flow)
                    raise ScanError(f"The scan missed {', '.join(sorted(missed))}")
                form["review"] = True
            elif step["step_id"] == "consent":
                (stations,) = step["data_schema"]
                offered = stations["selector"]["select"]["options"]
                form["stations"] = [option["value"] for option in offered]
            elif step["step_id"] == "model":
                form["model"] = model
            elif names and step["step_id"] == "meter":
                form["name"] = names[int(step["description_placeholders"]["address"])]
                # That of a meter which was named by hand is not filled in.
                if any(field["name"] == "wiring" for field in step["data_schema"]):
                    form.setdefault("wiring", "3p4w")
            step = await self.rest("POST", flow, json=form)
        if step["type"] != "create_entry":
            why = step.get("errors") or step.get("reason")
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

    async def number(self, entity_id: str) -> float:
        """Return a sensor's value, waiting for as long as it has none."""
        while (state := await self.state(entity_id)) in {"unavailable", "unknown"}:
            await asyncio.sleep(0.25)
        return float(state)

    async def show_energy(
        self, loads: Sequence[Mapping[str, str]] = (), **sensors: str
    ) -> None:
        """Put a grid connection and the loads behind it on the energy dashboard."""
        grid = {"type": "grid", "cost_adjustment_day": 0, **sensors}
        await self.command(
            "energy/save_prefs",
            energy_sources=[grid],
            device_consumption=loads,
        )


def _filled(schema: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a form as the front end would submit it untouched."""
    form = {}
    for field in schema:
        if field.get("type") == "expandable":
            form[field["name"]] = _filled(field["schema"])
        elif "suggested_value" in (hints := field.get("description") or {}):
            form[field["name"]] = hints["suggested_value"]
        elif "default" in field:
            form[field["name"]] = field["default"]
    return form
