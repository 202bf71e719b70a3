"""Which alarms a route covers, and the name under which its deliveries are stored."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from monitor.alarms.alarm import Alarm, fingerprint
from monitor.core.events import Kind
from monitor.core.settings.notify import Route
from monitor.errors import InputError


def covers(route: Route, alarm: Alarm) -> bool:
    if alarm.kind not in route.kinds:
        return False
    # A monitor in trouble is blind to every train.
    if alarm.kind is Kind.SYSTEM or not route.trains:
        return True
    return any(alarm.train == train or fnmatchcase(alarm.train, train) for train in route.trains)


def scheme(route: Route) -> str:
    match = re.match(r"([a-z][a-z0-9+.-]{0,19})://", route.url.reveal(), re.IGNORECASE)
    return match[1].lower() if match else ""


def by_name(routes: Sequence[Route]) -> dict[str, Route]:
    """Names that give no secret away, and outlast a new order, new filters and a new password."""
    sharing = Counter(_address(route) for route in routes if not route.name)
    named: dict[str, Route] = {}
    for index, route in enumerate(routes):
        parts: list[object] = [_address(route)]
        if sharing[_address(route)] > 1:
            parts += [route.severity.value, sorted(map(str, route.kinds)), route.trains, route.escalate_after]
        name = route.name or f"{scheme(route)}-{fingerprint(*parts)[:6]}"
        if name in named:
            raise InputError(f"notify[{index}] repeats an earlier route; give each a name of its own")
        named[name] = route
    return named


def _address(route: Route) -> str:
    # Without its password, which could be guessed from a fingerprint.
    return re.sub(r"(://[^/:@]*):[^/]*@|([?&]pass(?:word)?=)[^&]*", r"\1\2", route.url.reveal())
