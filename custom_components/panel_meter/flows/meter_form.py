"""The form with a meter's name and what its family lets the user correct."""

from collections.abc import Iterable, Mapping
from typing import Any

from homeassistant.const import CONF_NAME
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio

from ..meters.driver import Family, Profile, Question
from ..meters.naming import name_of_part
from ..meters.overheard.chart import as_trait
from .parsing import InputError, plain, within_limit
from .selectors import Dropdown, number_box

_LONGEST_NAME = 255
_LEAST_SCALE = 0.1


def meter_fields(
    family: Family[Any], profile: Profile, name: str, unknown: str | None = None
) -> dict[Any, Any]:
    """Return the fields, filled in but for the `unknown` one."""
    fields: dict[Any, Any] = {
        probatio.Required(CONF_NAME, default=name): TextSelector()
    }
    for question in family.questions(profile):
        answer = profile.answer(question.key)
        if question.options:
            default = answer if answer in question.options else question.options[0]
            # Model names are not translated; `unit1` and `unit2` share their options.
            key = None if question.key == "model" else name_of_part(question.key)[0]
            # The front end would preselect the first option of a required field.
            field = (
                probatio.Optional(question.key)
                if question.key == unknown
                else probatio.Required(question.key, default=default)
            )
            fields[field] = Dropdown(question.options, key)
        else:
            fields[probatio.Required(question.key, default=bool(answer))] = (
                BooleanSelector()
            )
    return fields


def answered(
    family: Family[Any], profile: Profile, typed: Mapping[str, Any]
) -> Profile:
    """Return the profile with the answers that differ from what it says."""
    return profile.answered(
        {
            question.key: typed[question.key]
            for question in family.questions(profile)
            if typed[question.key] != (profile.answer(question.key) or False)
        }
    )


def scale_fields(questions: Iterable[Question], profile: Profile) -> dict[Any, Any]:
    """Return a field for each part of a scale. One that is unknown starts empty."""
    fields: dict[Any, Any] = {}
    for question in questions:
        answer = profile.answer(question.key)
        if answer is not None and question.most:
            answer = float(answer)  # type: ignore[assignment]
        # The front end would fill in a required field with its least value.
        key = probatio.Optional(question.key, default=answer or probatio.UNDEFINED)
        fields[key] = (
            number_box(_LEAST_SCALE, question.most, "any")
            if question.most
            else Dropdown(question.options, question.key)
        )
    return fields


def scale_typed(
    questions: Iterable[Question], typed: Mapping[str, Any]
) -> dict[str, str]:
    """Return the answers as traits. Raises `InputError` for one that is missing."""
    answers = {}
    for question in questions:
        if (answer := typed.get(question.key)) is None:
            raise InputError(question.key, "scale_missing")
        answers[question.key] = as_trait(answer) if question.most else answer
    return answers


def parse_name(typed: Mapping[str, Any], proposed: str, taken: Iterable[str]) -> str:
    """Return the name that was typed, or else the proposed one. Raises `InputError`."""
    name = " ".join(within_limit(typed[CONF_NAME], CONF_NAME, _LONGEST_NAME).split())
    if not (folded := _folded(name)):
        return proposed
    if folded != _folded(proposed) and folded in map(_folded, taken):
        raise InputError(CONF_NAME, "name_in_use")
    return name


def unused_name(name: str, taken: Iterable[str]) -> str:
    """Return a name, numbered if another meter has it."""
    folded, numbered, number = set(map(_folded, taken)), name, 1
    while _folded(numbered) in folded:
        number += 1
        numbered = f"{name} ({number})"
    return numbered


def _folded(name: str) -> str:
    # Turkish pairs I with ı and İ with i.
    return plain(name[:_LONGEST_NAME], CONF_NAME).replace("İ", "i").upper()
