"""The statements that were issued, which the journal's file keeps."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ...const import LOGGER
from ...journal.file import File, decode, encode
from ...runtime.site import Site
from ..bands import Tariff
from ..books import refusal
from .period import Period


@dataclass(frozen=True, slots=True)
class Stated:
    """What a statement gave as one total's use, in all and by band."""

    used: float
    bands: dict[str, float]
    # The times of the two totals that it came from.
    span: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Correction:
    """By how much one total of an issued statement has changed since."""

    number: int
    total: str
    amount: float
    bands: dict[str, float]


@dataclass(frozen=True, slots=True)
class Line:
    """What a statement billed one subject for."""

    name: str
    start: int
    end: int
    totals: dict[str, Stated]
    corrections: list[Correction]

    @property
    def period(self) -> Period:
        """The time that it covers."""
        return Period(self.start, self.end)


@dataclass(frozen=True, slots=True)
class Entry:
    """All of a statement that later ones, and the list, need."""

    title: str | None
    labels: list[str]
    tariff: Tariff
    # By the subjects' keys.
    lines: dict[str, Line]
    number: int = 0
    issued: float = 0
    # None once its link is withdrawn.
    secret: str | None = None
    sent_to: list[str] = field(default_factory=list)

    @property
    def period(self) -> Period:
        """From the earliest start of its lines to the latest end."""
        lines = self.lines.values()
        return Period(
            min(line.start for line in lines), max(line.end for line in lines)
        )


@dataclass(frozen=True, slots=True)
class Documents:
    """A statement as it is handed out. The response has its CSV."""

    response: dict[str, Any]
    page: str

    @property
    def file_name(self) -> str:
        """The name of its CSV file."""
        number = f"{self.response['number']}_" if "number" in self.response else ""
        start, end = (self.response[key][:10] for key in ("start", "end"))
        return f"statement_{number}{start}_{end}.csv"


async def async_entries(site: Site) -> tuple[list[Entry], int]:
    """Return the issued statements, oldest first, and the next number."""

    def read(file: File) -> tuple[list[Entry], int]:
        texts, entries = file.statements(), []
        for number, text in texts.items():
            try:
                entries.append(decode(Entry, text))
            except ValueError as err:
                LOGGER.warning("The entry of statement %s is damaged: %s", number, err)
        return entries, max(texts, default=0) + 1

    return await site.async_read(read)


async def async_entry(site: Site, number: int) -> Entry:
    """Return an issued statement's entry. Raises a translated error."""
    for entry in (await async_entries(site))[0]:
        if entry.number == number:
            return entry
    raise refusal(reason="statement_unknown_number", number=str(number))


async def async_documents(site: Site, which: int | str) -> Documents | None:
    """Return what was issued under a number, or has a secret."""

    def read(file: File) -> Documents | None:
        text = file.documents(which)
        return decode(Documents, text) if text else None

    return await site.async_read(read)


async def async_keep(
    site: Site, entry: Entry, documents: Documents | None = None
) -> None:
    """Write a new statement, or a changed entry. Raises a translated error."""
    if not site.journal.on_disk:
        raise refusal(reason="statement_not_kept")
    await site.async_commit(partial(_put, entry=entry, documents=documents))


def _put(file: File, entry: Entry, documents: Documents | None) -> None:
    text = encode(documents) if documents else None
    file.put_statement(entry.number, entry.secret, encode(entry), text)
