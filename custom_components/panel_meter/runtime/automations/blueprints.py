"""Copy the blueprints that come with the integration to where automations find them."""

from hashlib import sha256
from pathlib import Path

from homeassistant.const import SERVICE_RELOAD
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.service import async_register_admin_service
from homeassistant.helpers.start import async_at_started
from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError, write_utf8_file
import probatio

from ...const import DOMAIN, LOGGER
from ..config.stored import async_load_checked

_FOLDER = Path("blueprints", "automation", DOMAIN)
_SHIPPED = Path(__file__).parents[2] / _FOLDER
_DIGESTS = probatio.Schema({str: str})
# Earlier releases' files, of which no digest was stored if they were copied by hand.
_RELEASED = {
    "6e450bc3b452f128298c69efd7b26a28352de8b2ee81bc1a5b02434998d5d123",
    "8cfdfa601efc2f5189a526171a177b66724ccb854fd28eae610cd05fefb6a4ec",
    "a920fe5e19f63422ef3037da844797333a9d6a08e7a1ef90991fb6dad3ab38ac",
    "c1a61f7d6621f16c08fda7dc1026e18ab5bb6a13ba7e025b6af23ea649a7acc9",
    "df8735eafd7e020bbc5d94ad361f581897d13b6ae7667d9d57431511ce87567a",
    "3d268db0faf71363bbd0fa5bfcee37d2d7393ac90e1c0d094b76c3dfc079afc3",
}


@callback
def async_register_blueprints(hass: HomeAssistant) -> None:
    """Register `install_blueprints`, and bring unedited copies up to date at start."""
    async_register_admin_service(
        hass,
        DOMAIN,
        "install_blueprints",
        _async_handle_install,
        supports_response=SupportsResponse.OPTIONAL,
    )
    async_at_started(hass, _async_update_copies)


async def async_install_blueprints(
    hass: HomeAssistant, *, only_update: bool = False
) -> dict[str, str]:
    """Install each blueprint unless its copy was edited; return each one's outcome."""
    store = Store[dict[str, str]](hass, 1, f"{DOMAIN}.blueprints")
    stored = await async_load_checked(store, _DIGESTS) or {}
    digests = dict(stored)
    folder = Path(hass.config.path(str(_FOLDER)))
    try:
        outcomes = await hass.async_add_executor_job(
            _install, folder, digests, only_update
        )
    except (OSError, WriteError) as err:
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="blueprints_not_written",
            translation_placeholders={"folder": str(folder), "error": str(err)},
        ) from err
    finally:
        if digests != stored:
            await store.async_save(digests)
    # Home Assistant keeps a blueprint that it has read until automations are reloaded.
    if "updated" in outcomes.values() and "automation" in hass.config.components:
        await hass.services.async_call("automation", SERVICE_RELOAD, blocking=True)
    return outcomes


async def _async_update_copies(hass: HomeAssistant) -> None:
    try:
        await async_install_blueprints(hass, only_update=True)
    except HomeAssistantError as err:
        LOGGER.warning("The blueprints were not updated: %s", err)


async def _async_handle_install(call: ServiceCall) -> ServiceResponse:
    return {"blueprints": {**await async_install_blueprints(call.hass)}}


def _install(
    folder: Path, digests: dict[str, str], only_update: bool
) -> dict[str, str]:
    """Copy the files, and note in `digests` what each copy held when it was made."""
    outcomes = {}
    for shipped in sorted(_SHIPPED.glob("*.yaml")):
        name, copy = shipped.name, folder / shipped.name
        if not copy.exists():
            if only_update:
                continue
            folder.mkdir(parents=True, exist_ok=True)
            outcomes[name] = "installed"
        elif (found := _digest(copy)) == _digest(shipped):
            outcomes[name] = "up_to_date"
        elif found == digests.get(name) or found in _RELEASED:
            outcomes[name] = "updated"
        else:
            outcomes[name] = "edited"
            continue
        if outcomes[name] != "up_to_date":
            write_utf8_file(str(copy), shipped.read_bytes(), mode="wb")
        digests[name] = _digest(shipped)
    return outcomes


def _digest(path: Path) -> str:
    return sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
