"""Translations for text that the front end cannot translate itself."""

from collections.abc import Mapping

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import (
    async_get_cached_translations,
    async_get_translations,
)
from homeassistant.util import dt as dt_util

from ...const import DOMAIN


async def async_common_strings(hass: HomeAssistant) -> dict[str, str]:
    """Return the `common` strings by key, in Home Assistant's own language."""
    strings = await async_get_translations(
        hass, hass.config.language, "common", {DOMAIN}
    )
    return {key.rpartition(".")[2]: text for key, text in strings.items()}


def with_decimal_mark(number: str, strings: Mapping[str, str]) -> str:
    """Return a formatted number as the language of the `common` strings writes it."""
    return number.replace(".", strings["decimal_mark"])


def common_strings(hass: HomeAssistant) -> dict[str, str]:
    """Like `async_common_strings`; in English until a new language has loaded."""
    return {
        key.rpartition(".")[2]: text
        for language in ("en", hass.config.language)
        for key, text in async_get_cached_translations(
            hass, language, "common", DOMAIN
        ).items()
    }


def figure(number: float, unit: str | None, strings: Mapping[str, str]) -> str:
    """Write a count and its unit, without trailing zeros."""
    digits = f"{number:z.3f}".rstrip("0").rstrip(".")
    return f"{with_decimal_mark(digits, strings)} {unit or ''}".rstrip()


def local_minute(time: float) -> str:
    """Write a time as Home Assistant's clock shows it."""
    return f"{dt_util.as_local(dt_util.utc_from_timestamp(time)):%Y-%m-%d %H:%M}"
