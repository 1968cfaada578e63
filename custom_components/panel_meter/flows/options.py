"""A line's options."""

from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlow
from homeassistant.const import CONF_SCAN_INTERVAL, CONF_TYPE
from homeassistant.data_entry_flow import section
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.selector import BooleanSelector
import probatio

from ..const import (
    CONF_ADVANCED,
    CONF_LISTEN_ONLY,
    CONF_RELEASE_WHEN_IDLE,
    CONF_SPARE_RECORDER,
    DEFAULT_SCAN_INTERVAL,
)
from ..lines.line import Protocol
from ..runtime.automations.blueprints import async_install_blueprints
from ..runtime.kinds import KINDS
from ..runtime.text.markdown import as_text
from .line_form import timing_fields
from .selectors import number_box

CONF_BLUEPRINTS = "install_blueprints"


class LineOptionsFlow(OptionsFlow):
    """Asks for the options in two groups, and stores them as one."""

    async def async_step_init(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show the options as they stand."""
        options = self.config_entry.options
        if user_input is not None:
            if user_input.pop(CONF_BLUEPRINTS, False):
                try:
                    await async_install_blueprints(self.hass)
                except HomeAssistantError as err:
                    why = {"error": as_text(err)}
                    return self.async_abort(
                        reason="no_blueprints", description_placeholders=why
                    )
            advanced = user_input.pop(CONF_ADVANCED, {})
            return self.async_create_entry(data={**options, **user_input, **advanced})

        interval = options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        data = self.config_entry.data
        protocol = KINDS[data[CONF_TYPE]].protocol
        # A Modbus line that only listens has no timing, and cannot let its port go.
        sends = protocol is Protocol.CCLINK or not data.get(CONF_LISTEN_ONLY)
        advanced_fields = timing_fields(protocol, options) if sends else {}
        if sends and protocol is not Protocol.CCLINK:
            release = options.get(CONF_RELEASE_WHEN_IDLE, probatio.UNDEFINED)
            advanced_fields[
                probatio.Optional(CONF_RELEASE_WHEN_IDLE, default=release)
            ] = BooleanSelector()
        advanced_schema = probatio.Schema(advanced_fields)
        spare = options.get(CONF_SPARE_RECORDER, probatio.UNDEFINED)
        fields: dict[Any, Any] = {
            probatio.Required(CONF_SCAN_INTERVAL, default=interval): number_box(
                1, 3600, 1, "s"
            ),
            probatio.Optional(CONF_SPARE_RECORDER, default=spare): BooleanSelector(),
            probatio.Optional(CONF_BLUEPRINTS): BooleanSelector(),
        }
        if advanced_fields:
            fields[probatio.Optional(CONF_ADVANCED, default=advanced_schema({}))] = (
                section(advanced_schema, {"collapsed": True})
            )
        return self.async_show_form(step_id="init", data_schema=probatio.Schema(fields))
