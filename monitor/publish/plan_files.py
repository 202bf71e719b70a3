"""The plan as the API shows it, and the same as CSV and as iCalendar."""

import io
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any

from monitor.alarms.alarm import fingerprint
from monitor.core.text import printable
from monitor.core.zones import zone_of
from monitor.health.prior import Priors
from monitor.pipeline.plan import WheelsetChange, spares_by_week
from monitor.publish.csv_files import CsvWriter
from monitor.times import iso

View = dict[str, Any]

COLUMNS = (
    *("train", "wheelset", "advice", "visit", "date", "km", "safe_until", "fit"),
    *("positions", "serials", "class", "calibrated"),
)
_PROBLEMS = {"no visit": "it may not reach the next visit", "no slot": "no slot is free in time"}


def plan_view(changes: Sequence[WheelsetChange], priors: Priors, known: Collection[str], now: float) -> View:
    settings, planning = priors.settings, priors.settings.planning
    watched = (train for train in priors.visits if not settings.trains or train in settings.trains)
    return {
        "site": settings.site,
        "now": iso(round(now)),
        "risk": planning.risk,
        "timezone": planning.timezone,
        "wheelsets": [change_view(change, planning.timezone) for change in changes],
        "spares": [
            {
                "week": monday.isoformat(),
                "wheelsets": len(own),
                "classes": Counter(name for one in own if (name := one.calls[0].bearing.bearing_class)),
            }
            for monday, own in spares_by_week(changes, now, planning.timezone).items()
        ],
        "unknown_trains": sorted(train for train in watched if train not in known),
    }


def change_view(change: WheelsetChange, timezone: str) -> View:
    visit, km = change.visit, change.km
    return {
        "train": change.train,
        "wheelset": change.wheelset,
        "advice": change.advice,
        "visit": iso(round(visit.time)) if visit else None,
        "date": datetime.fromtimestamp(change.time, zone_of(timezone)).date().isoformat(),
        "km": None if km is None else round(km),
        "safe_until": iso(change.safe_until),
        "fit": change.fit,
        "class": change.calls[0].bearing.bearing_class,
        "calibrated": change.calibrated,
        "bearings": [
            {"position": one.position, "serial": one.serial, "life": one.life, "advice": advice}
            for one, advice, *_ in change.calls
        ],
    }


def plan_csv(plan: View) -> bytes:
    text = io.StringIO(newline="")
    writer = CsvWriter(text, COLUMNS, times=())
    for one in plan["wheelsets"]:
        writer.write(one | {"positions": _listed(one, "position"), "serials": _listed(one, "serial")})
    return text.getvalue().encode(errors="replace")


def plan_calendar(plan: View) -> bytes:
    """An event for each wheelset. It keeps its UID when it moves, so a second import updates the first."""
    from icalendar import Calendar, Event

    now = datetime.fromisoformat(plan["now"])
    calendar = Calendar(version="2.0", prodid="-//bearing-monitor//plan//EN")
    for one in plan["wheelsets"]:
        title = f"Change wheelset {one['wheelset']} of {one['train']}"
        about = [
            f"Advice: {one['advice']}. Bearings: {_listed(one, 'position')}.",
            f"The risk passes {plan['risk'] * 100:g}% at {one['safe_until']}.",
            *["This visit is assumed, not listed."] * (one["fit"] == "assumed"),
            *["The forecast is uncalibrated."] * (not one["calibrated"]),
        ]
        event = Event(uid=f"{fingerprint(one['train'], one['wheelset'])}@bearing-monitor")
        event.add("dtstamp", now)
        event.add("sequence", int(now.timestamp() // 60))
        if one["visit"]:
            event.add("dtstart", datetime.fromisoformat(one["visit"]))
            event.add("duration", timedelta(hours=1))
        else:
            title += f" by this day: {_PROBLEMS[one['fit']]}"
            event.add("dtstart", datetime.fromisoformat(one["date"]).date())
        event.add("status", "CONFIRMED" if one["fit"] in ("listed", "earlier") else "TENTATIVE")
        event.add("summary", printable(title))
        event.add("description", printable(" ".join(about)))
        calendar.add_component(event)
    content: bytes = calendar.to_ical()
    return content


def _listed(wheelset: View, name: str) -> str:
    return " ".join(one[name] for one in wheelset["bearings"] if one[name])
