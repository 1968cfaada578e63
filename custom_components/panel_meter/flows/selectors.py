"""The controls that the forms share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, override

from homeassistant.helpers.selector import (
    NumberSelector,
    NumberSelectorConfig,
    NumberSelectorMode,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)


class Dropdown(SelectSelector):
    """A choice that also takes as numbers what it offers as text."""

    def __init__(
        self, options: Sequence[object], translation_key: str | None = None
    ) -> None:
        """Offer the options."""
        config = SelectSelectorConfig(
            options=[str(option) for option in options],
            mode=SelectSelectorMode.DROPDOWN,
        )
        if translation_key:
            config["translation_key"] = translation_key
        super().__init__(config)

    @override
    def __call__(self, data: Any) -> Any:
        """Validate the choice."""
        return super().__call__(str(data))


def number_box(
    least: float, most: float, step: float | Literal["any"] = 1, unit: str = ""
) -> NumberSelector:
    """Return a box for a number."""
    config = NumberSelectorConfig(
        min=least, max=most, step=step, mode=NumberSelectorMode.BOX
    )
    if unit:
        config["unit_of_measurement"] = unit
    return NumberSelector(config)


def tick_boxes(labels: Mapping[str, str], *, multiple: bool = True) -> SelectSelector:
    """Return a box to tick for each label, or else radio buttons."""
    options = [SelectOptionDict(value=key, label=text) for key, text in labels.items()]
    return SelectSelector(
        SelectSelectorConfig(
            options=options, multiple=multiple, mode=SelectSelectorMode.LIST
        )
    )
