import ast
from collections import Counter
from functools import cache
import json
from pathlib import Path
import re
from string import Formatter

import pytest
import yaml

from custom_components.panel_meter.flows.kinds import form_for
from custom_components.panel_meter.meters.naming import name_of, name_of_part
from custom_components.panel_meter.reports.billing_sensors import SENSORS
from custom_components.panel_meter.runtime.kinds import KINDS
from tests.catalogue import entities_of, meters

SOURCE = Path(__file__).parent.parent / "custom_components/panel_meter"
LANGUAGES = {
    path.stem: json.loads(path.read_text())
    for path in SOURCE.glob("translations/*.json")
}
ENGLISH = LANGUAGES["en"]


def flat(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@cache
def placeholders(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


@pytest.mark.parametrize("language", ["ja", "tr"])
def test_keys_and_placeholders_are_in_step(language):
    def shape(strings):
        return {key: placeholders(text) for key, text in flat(strings) if text.strip()}

    assert shape(LANGUAGES[language]) == shape(ENGLISH)


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_entity_of_every_model_has_a_name_of_its_own(language):
    strings = LANGUAGES[language]
    for _, driver in meters():
        names = Counter([(None, strings["entity"]["event"]["alarm_event"]["name"])])
        for platform, key, point in entities_of(driver):
            name, values = name_of(key)
            text = strings["entity"][platform][name]
            assert placeholders(text["name"]) == values.keys(), key
            names[point.part, text["name"].format(**values).casefold()] += 1
            assert set(getattr(point, "options", None) or ()) <= set(
                text.get("state", ())
            ), key
            if point.part:
                name, values = name_of_part(point.part.key)
                assert placeholders(strings["device"][name]["name"]) == {
                    "meter",
                    *values,
                }
        assert [name for name, count in names.items() if count > 1] == [], (
            driver.profile
        )


def test_no_name_or_icon_is_left_over():
    used = {
        ("event", "alarm_event"),
        ("event", "supply"),
        ("sensor", "breaker_load"),
        ("button", "add_entities"),
        ("binary_sensor", "connected"),
    }
    used |= {
        ("button", "check_installation"),
        ("image", "phasors"),
        ("image", "harmonics"),
    }
    used |= {
        (platform, name_of(key)[0])
        for _, driver in meters()
        for platform, key, _ in entities_of(driver)
    }
    used |= {("sensor", name_of(sensor.key)[0]) for sensor in SENSORS}
    icons = json.loads((SOURCE / "icons.json").read_text())

    def keys(tree):
        return {(platform, name) for platform in tree for name in tree[platform]}

    assert keys(ENGLISH["entity"]) == used
    assert keys(icons["entity"]) <= used
    assert icons["services"].keys() == ENGLISH["services"].keys()


def test_every_field_has_a_label_and_help():
    steps = ENGLISH["config"]["step"]
    for kind in KINDS.values():
        step = steps[kind.name]
        assert kind.name in steps["user"]["menu_options"]
        assert set(map(str, form_for(kind).fields())) <= {
            *step["data"],
            *step.get("sections", ()),
        }
    meter_steps = ENGLISH["config_subentries"]["meter"]["step"]
    for family, driver in meters():
        for question in family.questions(driver.profile):
            for step in (
                steps["meter"],
                meter_steps["meter"],
                meter_steps["reconfigure"],
            ):
                assert question.key in step["data"]
            if question.options and question.key != "model":
                selector = ENGLISH["selector"][name_of_part(question.key)[0]]
                assert set(question.options) <= selector["options"].keys()
    texts = dict(flat(ENGLISH))
    for key in texts:
        assert key.replace(".data.", ".data_description.") in texts


def test_a_notices_title_takes_names_that_are_not_escaped_for_markdown():
    for key, text in flat(ENGLISH["issues"]):
        escaped = placeholders(text) & {"meter", "line"}
        plain = placeholders(text) & {"meter_name", "line_name"}
        assert not (escaped if key.endswith(".title") else plain), key


def test_every_action_and_its_fields_are_described():
    actions = yaml.safe_load((SOURCE / "services.yaml").read_text())
    assert {
        name: set((action or {}).get("fields", ())) for name, action in actions.items()
    } == {
        name: set(action.get("fields", ()))
        for name, action in ENGLISH["services"].items()
    }


def test_no_switch_of_an_action_has_a_tick_box_beside_it():
    actions = yaml.safe_load((SOURCE / "services.yaml").read_text())
    switches = [
        field
        for action in filter(None, actions.values())
        for field in action["fields"].values()
        if "boolean" in field.get("selector", ())
    ]
    assert switches
    # Settings → Tools fills in a required switch only if it has no default.
    assert all(
        field.get("default") or (field.get("required") and "default" not in field)
        for field in switches
    )


@pytest.mark.parametrize(
    ("language", "other_word"),
    [("ja", "計器(?!用)|(?<![ラプー])メータ"), ("tr", "[Ss]aya[çc]")],
)
def test_a_language_has_one_word_for_meter(language, other_word):
    english = dict(flat(ENGLISH))
    assert not [
        key
        for key, text in flat(LANGUAGES[language])
        if re.search(other_word, text)
        and not re.search(
            "count|preset|hour_meters|utility", key + english[key], re.IGNORECASE
        )
    ]


def test_every_reason_in_the_source_has_a_message():
    reasons = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.keyword(arg="reason", value=ast.Constant(value=reason)):
                    reasons.add(reason)
                case ast.Assign(targets=[ast.Name(id="default_reason")], value=value):
                    reasons.add(value.value)
                case ast.Call(
                    func=ast.Name(id=name), args=[_, ast.Constant(value=reason), *_]
                ) if name.endswith("Error"):
                    reasons.add(reason)
    known = {
        key.split(".")[-2 if key.startswith("exceptions") else -1]
        for key, _ in flat(ENGLISH)
        if key.startswith("exceptions") or ".error." in key or ".abort." in key
    }
    assert len(reasons) > 30
    assert reasons <= known
