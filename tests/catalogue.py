"""Every entity that any model can have, in any wiring and with any option."""

from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

from custom_components.panel_meter.meters import points
from custom_components.panel_meter.meters.families import FAMILIES
from custom_components.panel_meter.meters.files import driver as described
from custom_components.panel_meter.meters.files.folder import SHIPPED
from custom_components.panel_meter.meters.files.keys import KEYS, WIRINGS
from custom_components.panel_meter.runtime.polling.health import HEALTH_POINTS

PLATFORMS = {
    points.Measurement: "sensor",
    points.Counter: "sensor",
    points.Moment: "sensor",
    points.Label: "sensor",
    points.Flag: "binary_sensor",
    points.Alarm: "binary_sensor",
    points.Switch: "switch",
    points.Command: "button",
    points.Number: "number",
    points.Choice: "select",
}
# What is detected rather than asked.
DETECTED = dict.fromkeys(("ethernet", "logger", "output_1", "output_2"), True)


class Entity(NamedTuple):
    platform: str
    # Without the prefix of its part.
    key: str
    point: points.Point


def entities_of(driver):
    """Yield a meter's entities, as the platforms make them."""
    for point in (*driver.points.values(), *HEALTH_POINTS.values()):
        key = point.key.removeprefix(f"{point.part.key}_") if point.part else point.key
        yield Entity(PLATFORMS[type(point)], key, point)
        if isinstance(point, points.Counter) and not point.follows_meter:
            yield Entity("sensor", f"{key}_reading", point)


@cache
def meters():
    """Return a family and a driver for each set-up that has entities of its own."""
    files = described.family(SHIPPED)
    # A user's file may have any key.
    every_key = files.models["SDM630"].answered({"keys": " ".join(KEYS)})
    return [
        (files, files.driver(every_key.answered({"wiring": wiring}), None, None))
        for wiring in WIRINGS
    ] + [
        (family, driver)
        for family in FAMILIES
        for profile in family.models.values()
        for driver in _drivers(family, profile)
    ]


def _drivers(family, profile):
    def driver(answers):
        # Making a driver touches no wire.
        return family.driver(profile.answered(answers), SimpleNamespace(), None)

    questions = {
        question.key: question.options for question in family.questions(profile)
    }
    questions.pop("model", None)
    wiring = driver({}).points.get("wiring")
    # An ME110 for 3P4W is a build of its own, which no setting offers.
    wirings = questions.pop("wiring", None) or dict.fromkeys((*wiring.options, "3p4w"))
    everything = {key: True for key, options in questions.items() if not options}
    choices = [
        {key: option} for key, options in questions.items() for option in options
    ]
    for wiring, extra in product(wirings, [{}, DETECTED, *choices]):
        yield driver({"wiring": wiring} | everything | extra)
