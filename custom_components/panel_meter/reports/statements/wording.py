"""A statement's language, and how it writes numbers and times."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util

from ...const import DOMAIN
from ...meters.naming import name_of
from ...runtime.text.strings import figure

# By the name of a user's number format: what parts thousands, and the decimal mark.
_FORMATS = {
    "comma_decimal": (",", "."),
    "decimal_comma": (".", ","),
    "space_comma": ("\N{NO-BREAK SPACE}", ","),
    "quote_decimal": ("'", "."),
    "none": ("", "."),
}
# Those of Home Assistant's languages that do not write 1,234.5.
_LANGUAGES = {
    "decimal_comma": "bs ca da de el es eu fy gl hr id is it lb mk nl pt-BR ro sl sr "
    "sr-Latn tr vi",
    "space_comma": "af bg cs eo et fi fr hu hy ka lt lv nb nn pl pt ru sk sq sv uk",
    "quote_decimal": "gsw",
}


@dataclass(frozen=True, slots=True)
class Wording:
    """Texts go by their keys in `common`, less the `statement_` in front."""

    language: str
    _strings: Mapping[str, str]
    _entities: Mapping[str, str]
    _thousands: str

    @classmethod
    async def async_for(
        cls, hass: HomeAssistant, language: str | None, user_id: str | None
    ) -> Self:
        """Go by the language asked for, a user's profile, or Home Assistant's own."""
        profile = await _async_profile(hass, user_id)
        language = language or profile.get("language") or hass.config.language
        usual = (name for name, own in _LANGUAGES.items() if language in own.split())
        thousands, mark = _FORMATS.get(
            profile.get("number_format", ""), _FORMATS[next(usual, "comma_decimal")]
        )
        common, entities = [
            await async_get_translations(hass, language, category, {DOMAIN})
            for category in ("common", "entity")
        ]
        strings = {key.rpartition(".")[2]: text for key, text in common.items()}
        return cls(language, strings | {"decimal_mark": mark}, entities, thousands)

    def __call__(self, key: str, **placeholders: object) -> str:
        """Return a text."""
        return self._strings[f"statement_{key}"].format(**placeholders)

    def total(self, key: str) -> str:
        """Return what a total is called."""
        name, placeholders = name_of(key)
        text = self._entities.get(f"component.{DOMAIN}.entity.sensor.{name}.name", key)
        return text.format(**placeholders)

    def figure(self, number: float, unit: str | None) -> str:
        """Write an amount in a sentence."""
        return figure(number, unit, self._strings)

    def change(self, number: float, unit: str | None) -> str:
        """Write an amount with its sign."""
        return "+" * (number > 0) + self.figure(number, unit)

    def number(self, number: float | None, decimals: int) -> str:
        """Write a number in a table."""
        if number is None:
            return "\N{EN DASH}"
        marks = {ord(","): self._thousands, ord("."): self._strings["decimal_mark"]}
        return f"{number:z,.{decimals}f}".translate(marks)

    def date(self, time: float | str) -> str:
        """Write the local day of a time, which is in seconds or in ISO 8601."""
        return _local(time).strftime(self("date_format"))

    def time(self, time: float | str) -> str:
        """Like `date`, with the minute."""
        return f"{self.date(time)} {_local(time):%H:%M}"


def _local(time: float | str) -> datetime:
    if isinstance(time, str):
        return dt_util.as_local(datetime.fromisoformat(time))
    return dt_util.as_local(dt_util.utc_from_timestamp(time))


async def _async_profile(hass: HomeAssistant, user_id: str | None) -> Mapping[str, Any]:
    """Return a user's choice of language and formats. It has no public interface."""
    if user_id and "frontend" in hass.config.components:
        with suppress(AttributeError, ImportError):
            from homeassistant.components.frontend import storage

            store = await storage.async_user_store(hass, user_id)
            return store.data.get("language") or {}
    return {}
