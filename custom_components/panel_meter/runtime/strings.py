"""Translations for text that the front end cannot translate itself."""

from collections.abc import Mapping

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_translations

from ..const import DOMAIN


async def async_common_strings(hass: HomeAssistant) -> dict[str, str]:
    """Return the `common` strings by key, in Home Assistant's own language."""
    strings = await async_get_translations(
        hass, hass.config.language, "common", {DOMAIN}
    )
    return {key.rpartition(".")[2]: text for key, text in strings.items()}


def with_decimal_mark(number: str, strings: Mapping[str, str]) -> str:
    """Return a formatted number as the language of the `common` strings writes it."""
    return number.replace(".", strings["decimal_mark"])
