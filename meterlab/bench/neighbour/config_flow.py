"""Makes an entry of whatever the soak sends."""

from typing import Any, override

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult

from . import DOMAIN


class NeighbourFlow(ConfigFlow, domain=DOMAIN):
    """One form, with no schema."""

    @override
    async def async_step_user(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        if user_input is None:
            return self.async_show_form(step_id="user")
        return self.async_create_entry(title="Neighbour", data=user_input)
