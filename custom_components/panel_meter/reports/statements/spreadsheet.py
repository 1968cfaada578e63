"""Write a statement as CSV, with a row for each total of each meter."""

from collections.abc import Iterator, Mapping
import csv
from decimal import Decimal
from io import StringIO
from typing import Any
import unicodedata

from ...journal.keys import IMPORT, RATIOS
from .sums import totals_in

_COLUMNS = (
    *("meter", "start", "end", "total", "unit", "opening", "closing", "used"),
    *("opening_reading", "closing_reading", "peak_kw", "peak_time", "peak_has_gaps"),
    *(*RATIOS, "hours_watched", "hours_filled", "hours_unknown", "notes"),
    *("estimated", "in_doubt", "adjusted", "correction", "included_in", "number"),
)
_OF_A_BAND = ("used", "estimated", "peak_kw", "peak_time")


def as_csv(
    statement: Mapping[str, Any], sum_name: str | None, *, decimal_comma: bool
) -> str:
    """Return the CSV, with rows for the sum if that is given a name.

    With a decimal comma, semicolons part the columns.
    """
    text = StringIO()
    writer = csv.DictWriter(
        text,
        [
            *_COLUMNS,
            *(f"{band}_{k}" for band in statement["bands"] for k in _OF_A_BAND),
        ],
        restval=None,
        extrasaction="ignore",
        delimiter=";" if decimal_comma else ",",
        quoting=csv.QUOTE_STRINGS,
    )
    writer.writeheader()
    rows = [row for meter in statement["meters"] for row in _rows(meter, statement)]
    if sum_name:
        about = {key: statement[key] for key in ("start", "end")}
        summed = statement["sum"] | about | {"name": sum_name}
        # Under keys of their own, so that a formula over one total counts none twice.
        rows += [
            row | {"total": f"sum_{row['total']}"} for row in _rows(summed, statement)
        ]
    writer.writerows({k: _cell(v, decimal_comma) for k, v in r.items()} for r in rows)
    return text.getvalue()


def _rows(
    meter: Mapping[str, Any], statement: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    for key, figures in totals_in(meter).items():
        amounts = (own["amount"] for own in meter["corrections"] if own["total"] == key)
        row = {
            "meter": meter["name"],
            "total": key,
            **{name: meter.get(name) for name in ("start", "end", "included_in")},
            **figures,
            "correction": sum(amounts, 0.0),
            "number": statement.get("number"),
        }
        for band, share in figures.get("bands", {}).items():
            cells = share | _peak(share.get("peak"))
            row |= {f"{band}_{name}": cell for name, cell in cells.items()}
        if key == IMPORT:
            hours = meter.get("hours") or {}
            row |= _peak(meter["peak"]) | {ratio: meter.get(ratio) for ratio in RATIOS}
            row |= {f"hours_{kind}": count for kind, count in hours.items()}
            general = statement["notes"] if meter is statement["meters"][0] else []
            row["notes"] = " ".join([*meter["notes"], *general]) or None
        yield row


def _peak(peak: Mapping[str, Any] | None) -> dict[str, Any]:
    if peak is None:
        return {}
    return {
        "peak_kw": peak["demand"] and peak["demand"] / 1000,
        "peak_time": peak["time"],
        "peak_has_gaps": peak["has_gaps"],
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
