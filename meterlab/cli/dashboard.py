"""The demo's dashboard, made of Home Assistant's own cards."""

from collections.abc import Callable
from typing import Any

from meterlab.hass.client import Client

from .factory import DEMAND_LIMIT, INCOMER, MISWIRED

PATH = "panel-meter"

# Gives the entity id for a meter's name and a key.
type Lookup = Callable[[str, str], str]


async def add_dashboard(client: Client) -> None:
    """Make the dashboard, and enable the entities on it."""
    devices = await client.command("config/device_registry/list")
    names = {device["id"]: device["name"] for device in devices}
    entities = {
        (names[entity["device_id"]], entity["unique_id"].partition("_")[2]): entity
        for entity in await client.command("config/entity_registry/list")
        if entity["platform"] == "panel_meter"
    }
    disabled = []

    def lookup(meter: str, key: str) -> str:
        if (entity := entities[meter, key])["disabled_by"]:
            disabled.append(entity)
        return str(entity["entity_id"])

    view = {"type": "sections", "max_columns": 3, "sections": _sections(lookup)}
    for entity in disabled:
        await client.command(
            "config/entity_registry/update",
            entity_id=entity["entity_id"],
            disabled_by=None,
        )
    # Home Assistant would reload by itself, but only after half a minute.
    for entry in {entity["config_entry_id"] for entity in disabled}:
        await client.rest("POST", f"/api/config/config_entries/entry/{entry}/reload")
    await client.command(
        "lovelace/dashboards/create", url_path=PATH, title="Meters", icon="mdi:gauge"
    )
    await client.command(
        "lovelace/config/save", url_path=PATH, config={"views": [view]}
    )


def _sections(entity: Lookup) -> list[dict[str, Any]]:
    def tile(meter: str, key: str, name: str) -> dict[str, Any]:
        return {"type": "tile", "entity": entity(meter, key), "name": name}

    def picture(meter: str, key: str) -> dict[str, Any]:
        return {
            "type": "picture-entity",
            "entity": entity(meter, key),
            "show_name": False,
            "show_state": False,
        }

    def section(heading: str, *cards: dict[str, Any]) -> dict[str, Any]:
        return {
            "type": "grid",
            "cards": [{"type": "heading", "heading": heading}, *cards],
        }

    press = {
        "action": "perform-action",
        "perform_action": "button.press",
        "target": {"entity_id": entity(MISWIRED, "check_installation")},
    }
    limit = 1000 * DEMAND_LIMIT
    gauge = {
        "type": "gauge",
        "entity": entity(INCOMER, "billing_demand_projected"),
        "name": "This half hour, projected",
        "needle": True,
        "max": 1.25 * limit,
        "severity": {"green": 0, "yellow": 0.9 * limit, "red": limit},
        "grid_options": {"columns": "full"},
    }
    return [
        section(
            f"Demand, against a limit of {DEMAND_LIMIT} kW",
            gauge,
            tile(INCOMER, "billing_demand", "Last half hour"),
            tile(INCOMER, "billing_headroom", "Headroom"),
            tile(INCOMER, "billing_demand_peak", "Peak this month"),
            tile(INCOMER, "reactive_ratio_lag", "Reactive, lag"),
        ),
        section(
            INCOMER,
            picture(INCOMER, "phasors"),
            tile(INCOMER, "active_power", "Power"),
            tile(INCOMER, "power_factor", "Power factor"),
        ),
        section(
            f"{MISWIRED}, with two CTs swapped",
            picture(MISWIRED, "phasors"),
            tile(MISWIRED, "active_power", "Power"),
            tile(MISWIRED, "check_installation", "Check wiring")
            | {"hide_state": True, "tap_action": press},
            {
                "type": "markdown",
                "content": "The answer comes under **Notifications**, in the sidebar.",
            },
        ),
        section(
            "Harmonics",
            picture(INCOMER, "harmonics"),
            tile(INCOMER, "frequency", "Frequency"),
            tile(INCOMER, "current_n", "Neutral current"),
        ),
    ]
