"""Who is told of which alarms."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from monitor.core.events import Kind, Severity
from monitor.core.settings.kinds import Duration, Secret, Section
from monitor.times import MINUTE


class Route(Section, frozen=True):
    url: Secret
    name: Annotated[str, Meta(pattern=r"^[\w.-]{1,40}\Z")] | None = None
    severity: Severity = Severity.WARNING  # and above
    kinds: Annotated[tuple[Kind, ...], Meta(min_length=1)] = tuple(Kind)
    trains: tuple[str, ...] = ()  # names or patterns such as IC*; all of them when empty
    remind: Duration | None = 15 * MINUTE
    escalate_after: Duration | None = None  # when set, the route hears only of criticals left this long
    flood: Annotated[int, Meta(ge=1)] | None = 20  # notices in one window, before the rest are grouped
    flood_window: Duration = 30.0
    timeout: Duration = 10.0
    headers: dict[str, Secret] = {}  # webhooks only
    ca_file: Path | None = None  # webhooks only; the system's authorities when unset
