"""What a file cannot always say about itself."""

from collections.abc import Sequence
from datetime import tzinfo
from enum import StrEnum

from msgspec import Struct

from monitor.core.zones import zone_of
from monitor.errors import InputError
from monitor.ingest.tables.cells import simplified


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class TableOptions(Struct, frozen=True, kw_only=True):
    """None leaves it to the reader, which stops and asks where the file is ambiguous."""

    encoding: str | None = None
    date_order: DateOrder | None = None
    timezone: str = "UTC"  # of times that give no offset
    decimal: DecimalMark | None = None
    sheet: str | None = None
    rename: Sequence[str] = ()  # each is TITLE=COLUMN
    ignore: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.zone()
        for pair in self.rename:
            if not all(map(str.strip, pair.rpartition("="))):
                raise InputError(f"--rename {pair!r} must be like 'Bearing temp=temperature_c'")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding!r} is not known; try utf-8, cp1250 or cp1251"
            ) from None

    def retitled(self, titles: Sequence[str]) -> Sequence[str | None]:
        """None for a title that is ignored. One that is empty goes by its place, as `column 3`."""
        if not (self.rename or self.ignore):
            return titles
        new: dict[str, str | None] = dict.fromkeys(map(_key, self.ignore))
        new |= {_key(title): name for title, _, name in (pair.rpartition("=") for pair in self.rename)}
        return [new.get(_key(one.strip() or f"column {at}"), one) for at, one in enumerate(titles, 1)]

    def zone(self) -> tzinfo:
        return zone_of(self.timezone, "--timezone")


def _key(title: str) -> str:
    return simplified(title) or title.strip()


DEFAULT_OPTIONS = TableOptions()
