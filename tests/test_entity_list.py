"""docs/reference/entities.md is what the drivers offer. UPDATE_DOCS=1 rewrites it."""

from collections import defaultdict
from functools import cache
import json
import os
from pathlib import Path
import re

from custom_components.panel_meter.meters.naming import name_of
from tests.catalogue import entities_of, meters

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs/reference/entities.md"
ENGLISH = ROOT / "custom_components/panel_meter/translations/en.json"
HEAD = """\
# Entities

This page is generated from the drivers by `tests/test_entity_list.py`.

An entity's unique id is `<subentry id>_<key>`. A meter has those of its family's
entities that its model and wiring allow. The ones in **bold** can start enabled;
enable any other on the device's page. Each harmonic order is offered only once you
ask for it under **Reconfigure meter**.

- `{phase}` and `{number}` stand for the values listed beside the key.
- Active power is negative for export, and reactive power for lead. Power factor is 0
  to 1.
- A counter's `_reading` twin shows it as the meter holds it; see
  [energy totals](totals.md).
- On a KW2M, keys of other circuits and units start with `ch2_`, `unit1_ch1_`,
  `unit1_` and so on.
- Each meter with alarms also has the [event](../guide/automations.md) `alarm_event`.
- Each meter has the event **`supply`**, and each circuit with a breaker rating the
  sensor **`breaker_load`**; see the [guide](../guide/switchboard.md).
- A meter with a demand window also has the [billing sensors](billing.md).
- Each meter has the binary sensor **`connected`**, which is off while it does not
  answer. Its totals then keep their values, and all else is unavailable.
- Each meter or circuit has the button **`check_installation`**, and the images
  `phasors` and `harmonics`; see the [guide](../guide/installation-check.md).
- On a [large site](../guide/large-sites.md), the button `add_entities` creates the
  disabled ones.
"""
TITLES = {
    "sensor": "Sensors",
    "binary_sensor": "Binary sensors",
    "switch": "Switches",
    "button": "Buttons",
    "number": "Numbers",
    "select": "Selects",
}


def listed(values):
    if all(value.isdigit() for value in values):
        numbers = sorted(map(int, values))
        if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
            return f"{numbers[0]} to {numbers[-1]}"
        return ", ".join(map(str, numbers))
    return ", ".join(sorted(value.lower().replace("-", "_") for value in values))


@cache
def gather():
    rows = defaultdict(lambda: defaultdict(set))
    for family, driver in meters():
        label = family.name.upper()
        if label == "ME96" and "cclink" in family.protocols:
            label = "ME96 on CC-Link"
        if label == "FILE":
            label = "Meter files"
        for platform, key, point in entities_of(driver):
            name, placeholders = name_of(key)
            row = rows[platform, name]
            row["meters"].add(label)
            row["enabled"].add(point.enabled and point.key.endswith(key))
            if quantity := getattr(point, "quantity", None):
                row["units"].add(quantity.unit or "")
            for placeholder, value in placeholders.items():
                row[placeholder].add(value)
    return rows


def page():
    names = json.loads(ENGLISH.read_text())["entity"]
    rows, text = gather(), HEAD
    for platform, title in TITLES.items():
        text += f"\n## {title}\n\n| Key | Name | Unit | Meters |\n|---|---|---|---|\n"
        for name in sorted(name for own, name in rows if own == platform):
            row = rows[platform, name]
            key = re.sub(
                r"(?<![a-z])(phase|number)(?![a-z])",
                lambda m, row=row: f"{{{m[0]}}}" if row[m[0]] else m[0],
                name,
            )
            key = f"**`{key}`**" if True in row["enabled"] else f"`{key}`"
            values = [listed(row[p]) for p in ("phase", "number", "number_2") if row[p]]
            key += f" ({'; '.join(values)})" if values else ""
            units, families = (", ".join(sorted(row[c])) for c in ("units", "meters"))
            text += (
                f"| {key} | {names[platform][name]['name']} | {units} | {families} |\n"
            )
    return text


def test_the_page_lists_what_the_drivers_offer():
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(page())
    assert PAGE.read_text() == page()


def test_a_key_has_one_unit_on_every_brand():
    assert not {
        key: row["units"] for key, row in gather().items() if len(row["units"]) > 1
    }
