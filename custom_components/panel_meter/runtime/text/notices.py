"""Repair notices about a line or a meter."""

from collections.abc import Mapping

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ...const import DOMAIN
from .markdown import as_text

_NAMED = {"meter", "line", "file"}


@callback
def async_raise_notice(
    hass: HomeAssistant,
    owner: str,
    reason: str,
    placeholders: Mapping[str, object],
    *,
    fixable: bool = False,
    lasting: bool = False,
) -> None:
    """Raise a notice for an entry or subentry id.

    A description is Markdown, and a title is not. So a title names its meter or line
    by `{meter_name}` or `{line_name}`, which are not escaped.
    """
    escaped = {key: as_text(value) for key, value in placeholders.items()}
    names = {f"{key}_name": str(placeholders[key]) for key in escaped.keys() & _NAMED}
    ir.async_create_issue(
        hass,
        DOMAIN,
        f"{reason}_{owner}",
        is_fixable=fixable,
        is_persistent=lasting,
        severity=ir.IssueSeverity.WARNING,
        translation_key=reason,
        translation_placeholders=escaped | names,
    )


@callback
def async_rename_in_notices(
    hass: HomeAssistant, subentry_id: str, old: str, new: str
) -> None:
    """Give a meter its new name in the notices that stand."""
    names = {"meter": as_text(new), "meter_name": new}
    for (domain, issue_id), issue in list(ir.async_get(hass).issues.items()):
        shown = issue.translation_placeholders or {}
        if (
            domain == DOMAIN
            and subentry_id in issue_id
            and shown.get("meter_name") == old
        ):
            ir.async_create_issue(
                hass,
                DOMAIN,
                issue_id,
                is_fixable=bool(issue.is_fixable),
                is_persistent=issue.is_persistent,
                severity=issue.severity or ir.IssueSeverity.WARNING,
                translation_key=issue.translation_key or "",
                translation_placeholders=shown | names,
            )


@callback
def async_withdraw_notice(hass: HomeAssistant, owner: str, reason: str) -> None:
    """Withdraw a notice, if it stands."""
    ir.async_delete_issue(hass, DOMAIN, f"{reason}_{owner}")


@callback
def async_withdraw_notices(hass: HomeAssistant, owner: str) -> None:
    """Withdraw every notice of an entry or subentry."""
    for domain, issue_id in list(ir.async_get(hass).issues):
        if domain == DOMAIN and issue_id.endswith(f"_{owner}"):
            ir.async_delete_issue(hass, DOMAIN, issue_id)
