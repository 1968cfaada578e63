"""Read what was stored outside the journal, and check it by a schema."""

from collections.abc import Callable
from typing import Any

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.storage import Store
import probatio

from ...const import DOMAIN, LOGGER

OPTION_DECIMALS = "decimals"
OPTION_CODES = "codes"
OPTION_MISWIRING_NOTICED = "miswiring_noticed"
_ENTITY_OPTIONS = probatio.Schema(
    {
        OPTION_DECIMALS: probatio.All(int, probatio.Range(min=0)),
        OPTION_CODES: [str],
        OPTION_MISWIRING_NOTICED: bool,
    }
)


async def async_load_checked(store: Store[Any], schema: Callable[[Any], Any]) -> Any:
    """Return a store's data, or None. Only for what can be learned or set anew."""
    try:
        return None if (data := await store.async_load()) is None else schema(data)
    # What `Store` raises for a newer version, or for a file that is not of its making.
    except (
        HomeAssistantError,
        LookupError,
        NotImplementedError,
        TypeError,
        ValueError,
        probatio.Invalid,
    ) as err:
        LOGGER.warning("%s cannot be read, and starts empty: %r", store.key, err)
        return None


def entity_options(entry: er.RegistryEntry | None) -> dict[str, Any]:
    """Return our options in an entity's registry entry, or none if they are damaged."""
    if entry is None or DOMAIN not in entry.options:
        return {}
    try:
        return dict(_ENTITY_OPTIONS(dict(entry.options[DOMAIN])))
    except probatio.Invalid:
        return {}
