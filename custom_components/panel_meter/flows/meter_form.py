"""The form with a meter's name and what its family lets the user correct."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_NAME
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio

from ..lines.line import Protocol
from ..meters.driver import Profile, Question
from ..meters.families import families_on
from ..meters.naming import name_of_part
from ..runtime.kinds.base import Dropdown


def meter_fields(protocol: Protocol, profile: Profile, name: str) -> dict[Any, Any]:
    """Return the fields, filled in with what is known."""
    fields: dict[Any, Any] = {
        probatio.Required(CONF_NAME, default=name): TextSelector()
    }
    for question in _questions(protocol, profile):
        answer = profile.answer(question.key)
        if question.options:
            default = answer if answer in question.options else question.options[0]
            # Model names are not translated; `unit1` and `unit2` share their options.
            key = None if question.key == "model" else name_of_part(question.key)[0]
            fields[probatio.Required(question.key, default=default)] = Dropdown(
                question.options, key
            )
        else:
            fields[probatio.Required(question.key, default=bool(answer))] = (
                BooleanSelector()
            )
    return fields


def answered(protocol: Protocol, profile: Profile, typed: Mapping[str, Any]) -> Profile:
    """Return the profile with the answers that differ from what it says."""
    return profile.answered(
        {
            question.key: typed[question.key]
            for question in _questions(protocol, profile)
            if typed[question.key] != (profile.answer(question.key) or False)
        }
    )


def _questions(protocol: Protocol, profile: Profile) -> list[Question]:
    return list(families_on(protocol)[profile.family].questions(profile))
