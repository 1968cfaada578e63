"""A line's options."""

from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlow
from homeassistant.const import CONF_SCAN_INTERVAL, CONF_TIMEOUT, CONF_TYPE
from homeassistant.data_entry_flow import section
from homeassistant.helpers.selector import BooleanSelector
import probatio

from ..const import (
    CONF_ADVANCED,
    CONF_EXCLUSIVE,
    CONF_MESSAGE_GAP,
    DEFAULT_SCAN_INTERVAL,
)
from ..lines.line import Protocol
from ..runtime.connection import timing_in
from ..runtime.kinds import KINDS
from ..runtime.kinds.base import number_box


class LineOptionsFlow(OptionsFlow):
    """Asks for the options in two groups, and stores them as one."""

    async def async_step_init(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Show the options as they stand."""
        options = self.config_entry.options
        if user_input is not None:
            advanced = user_input.pop(CONF_ADVANCED)
            return self.async_create_entry(data={**options, **user_input, **advanced})

        interval = options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        timeout, gap = timing_in(options).timeout, options.get(CONF_MESSAGE_GAP, 0)
        advanced_fields: dict[Any, Any] = {
            probatio.Required(CONF_TIMEOUT, default=timeout): number_box(
                0.2, 10, 0.1, "s"
            ),
            probatio.Required(CONF_MESSAGE_GAP, default=gap): number_box(
                0, 1000, 1, "ms"
            ),
        }
        if KINDS[self.config_entry.data[CONF_TYPE]].protocol is Protocol.MODBUS:
            exclusive = options.get(CONF_EXCLUSIVE, False)
            advanced_fields[probatio.Required(CONF_EXCLUSIVE, default=exclusive)] = (
                BooleanSelector()
            )
        advanced_schema = probatio.Schema(advanced_fields)
        fields = {
            probatio.Required(CONF_SCAN_INTERVAL, default=interval): number_box(
                1, 3600, 1, "s"
            ),
            probatio.Optional(CONF_ADVANCED, default=advanced_schema({})): section(
                advanced_schema, {"collapsed": True}
            ),
        }
        return self.async_show_form(step_id="init", data_schema=probatio.Schema(fields))
