"""Write statements as CSV, with a row for each total of each meter."""

from collections.abc import Iterable, Iterator, Mapping
import csv
from decimal import Decimal
from io import StringIO
from typing import Any
import unicodedata

from ..journal.keys import IMPORT, RATIOS

COLUMNS = (
    *("meter", "start", "end", "total", "unit", "opening", "closing", "used"),
    *("opening_reading", "closing_reading", "peak_kw", "peak_time", "peak_has_gaps"),
    *(*RATIOS, "hours_watched", "hours_filled", "hours_unknown", "notes"),
    *("estimated", "in_doubt", "adjusted"),
)


def as_csv(statements: Iterable[Mapping[str, Any]], *, decimal_comma: bool) -> str:
    """Return the CSV. With a decimal comma, semicolons part the columns."""
    text = StringIO()
    writer = csv.DictWriter(
        text,
        COLUMNS,
        restval=None,
        delimiter=";" if decimal_comma else ",",
        quoting=csv.QUOTE_STRINGS,
    )
    writer.writeheader()
    for statement in statements:
        for row in _rows(statement):
            writer.writerow({k: _cell(v, decimal_comma) for k, v in row.items()})
    return text.getvalue()


def _rows(statement: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    totals = {
        key: figures
        for key, figures in statement.items()
        if isinstance(figures, dict) and "used" in figures
    }
    for key in sorted(totals, key=lambda key: key != IMPORT):
        row = {"meter": statement["name"], "total": key, **totals[key]}
        row |= {"start": statement["start"], "end": statement["end"]}
        yield row | _once(statement) if key == IMPORT else row


def _once(statement: Mapping[str, Any]) -> dict[str, Any]:
    """Return the columns that are the meter's rather than a total's."""
    peak = statement["peak"] or {}
    demand = peak.get("demand")
    return {
        "peak_kw": demand and demand / 1000,
        "peak_time": peak.get("time"),
        "peak_has_gaps": peak.get("has_gaps"),
        **{ratio: statement[ratio] for ratio in RATIOS},
        **{f"hours_{kind}": hours for kind, hours in statement["hours"].items()},
        "notes": " ".join(statement["notes"]) or None,
    }


def _cell(value: object, decimal_comma: bool) -> object:
    if isinstance(value, float):
        digits = f"{value:z.6f}".rstrip("0").rstrip(".")
        return digits.replace(".", ",") if decimal_comma else Decimal(digits)
    if isinstance(value, str):
        # A Japanese spreadsheet takes the full-width signs for a formula as well.
        plain = unicodedata.normalize("NFKC", value)
        if plain.startswith(("\t", "\r")) or plain.lstrip().startswith(tuple("=+-@")):
            return f"'{value}"
    return value
