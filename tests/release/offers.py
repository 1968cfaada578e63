"""All that this checkout offers to users and programs, one line for each thing."""

from pathlib import Path

from homeassistant.data_entry_flow import section
from homeassistant.util.yaml import load_yaml
import probatio

from meterlab.cli.main import parser
from tests.rig import DOMAIN

ROOT = Path(__file__).parents[2]


def fields(where, schema):
    for key, selector in schema.schema.items():
        yield f"{where} {key}"
        if isinstance(key, probatio.Required) and not callable(key.default):
            yield f"required: {where} {key}"
        if isinstance(selector, section):
            yield from fields(f"{where} {key}", selector.schema)
        for option in getattr(selector, "config", {}).get("options", ()):
            value = option if isinstance(option, str) else option["value"]
            yield f"{where} {key}={value}"


async def forms(hass, scanned):
    """Open every form of a running site. `scanned` are those that follow a scan."""
    flows, subentries = hass.config_entries.flow, hass.config_entries.subentries
    shown = [(f"new {kind}", form) for kind, form in scanned]
    user = {"source": "user"}
    for kind in (await flows.async_init(DOMAIN, context=user))["menu_options"]:
        menu = await flows.async_init(DOMAIN, context=user)
        form = await flows.async_configure(menu["flow_id"], {"next_step_id": kind})
        shown.append((f"new {kind}", form))
    for entry in hass.config_entries.async_entries(DOMAIN):
        kind, meter = entry.data["type"], (entry.entry_id, "meter")
        again = {"source": "reconfigure", "entry_id": entry.entry_id}
        shown += [
            (f"reconfigure {kind}", await flows.async_init(DOMAIN, context=again)),
            (f"options {kind}", await hass.config_entries.options.async_init(meter[0])),
            (f"add meter {kind}", await subentries.async_init(meter, context=user)),
        ]
        for subentry_id, subentry in entry.subentries.items():
            again = {"source": "reconfigure", "subentry_id": subentry_id}
            form = await subentries.async_init(meter, context=again)
            shown.append((f"meter {kind} {subentry.data['model']}", form))
    return {
        line
        for where, form in shown
        for line in fields(f"form {where} {form['step_id']}:", form["data_schema"])
    }


def actions(hass):
    for name, action in hass.services.async_services_for_domain(DOMAIN).items():
        yield from fields(f"action {name}:", action.schema)


def flags():
    (commands,) = parser()._subparsers._group_actions
    for name, command in commands.choices.items():
        for action in command._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"command {name}: {flag}"
                yield from (f"command {name}: {flag}={c}" for c in action.choices or ())


def blueprints():
    for path in ROOT.glob("custom_components/*/blueprints/automation/*/*.yaml"):
        for name, about in load_yaml(path)["blueprint"]["input"].items():
            for own in about.get("input", [name]):
                yield f"blueprint {path.stem}: {own}"


async def offers(hass, scanned):
    return {*await forms(hass, scanned), *actions(hass), *flags(), *blueprints()}
