"""Copy the blueprints that come with the integration to where automations find them."""

from hashlib import sha256
from pathlib import Path

from homeassistant.const import SERVICE_RELOAD
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError, write_utf8_file

from ..const import DOMAIN

_FOLDER = Path("blueprints", "automation", DOMAIN)
_SHIPPED = Path(__file__).parents[1] / _FOLDER
# Version 0.1.0 had its blueprints copied by hand, so no digest of them was stored.
_FIRST_RELEASE = {
    "c1a61f7d6621f16c08fda7dc1026e18ab5bb6a13ba7e025b6af23ea649a7acc9",
    "df8735eafd7e020bbc5d94ad361f581897d13b6ae7667d9d57431511ce87567a",
    "3d268db0faf71363bbd0fa5bfcee37d2d7393ac90e1c0d094b76c3dfc079afc3",
}


async def async_install_blueprints(hass: HomeAssistant) -> dict[str, str]:
    """Install each blueprint unless its copy was edited; return each one's outcome."""
    store = Store[dict[str, str]](hass, 1, f"{DOMAIN}.blueprints")
    digests = await store.async_load() or {}
    folder = Path(hass.config.path(str(_FOLDER)))
    try:
        outcomes = await hass.async_add_executor_job(_install, folder, digests)
    except (OSError, WriteError) as err:
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="blueprints_not_written",
            translation_placeholders={"folder": str(folder), "error": str(err)},
        ) from err
    finally:
        await store.async_save(digests)
    # Home Assistant keeps a blueprint that it has read until automations are reloaded.
    if "updated" in outcomes.values() and "automation" in hass.config.components:
        await hass.services.async_call("automation", SERVICE_RELOAD, blocking=True)
    return outcomes


async def async_handle_install_blueprints(call: ServiceCall) -> ServiceResponse:
    """Run the action `install_blueprints`."""
    return {"blueprints": {**await async_install_blueprints(call.hass)}}


def _install(folder: Path, digests: dict[str, str]) -> dict[str, str]:
    """Copy the files, and note in `digests` what each copy held when it was made."""
    folder.mkdir(parents=True, exist_ok=True)
    outcomes = {}
    for shipped in sorted(_SHIPPED.glob("*.yaml")):
        name, copy = shipped.name, folder / shipped.name
        if not copy.exists():
            outcomes[name] = "installed"
        elif (found := _digest(copy)) == _digest(shipped):
            outcomes[name] = "up_to_date"
        elif found == digests.get(name) or found in _FIRST_RELEASE:
            outcomes[name] = "updated"
        else:
            outcomes[name] = "edited"
            continue
        if outcomes[name] != "up_to_date":
            write_utf8_file(str(copy), shipped.read_bytes(), mode="wb")
        digests[name] = _digest(shipped)
    return outcomes


def _digest(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()
