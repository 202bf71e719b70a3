"""The plan as lines for a terminal."""

from pathlib import Path

from monitor.core.text import counted
from monitor.daemon.crew.wording import table
from monitor.publish.plan_files import View

_REMARKS = {
    "no visit": "may not reach the next visit",
    "no slot": "no slot is free in time",
    "earlier": "moved earlier, for lack of slots",
    "assumed": "the visit is assumed",
    "listed": "",
}


def plan(found: View) -> list[str]:
    wheelsets = found["wheelsets"]
    lines = [f"Plan of {found['site']}, at a risk of {found['risk'] * 100:g}%. Dates: {found['timezone']}."]
    for title, first, has_visit in ("DOES NOT FIT", "Change by", False), ("At depot visits", "Visit", True):
        if rows := [_row(one) for one in wheelsets if bool(one["visit"]) is has_visit]:
            titles = first, "Train", "Wheelset", "Bearings", "Advice", "km", ""
            lines += ["", title, *table([titles, *rows])]
    if weeks := [(one["week"], str(one["wheelsets"]), _classes(one)) for one in found["spares"]]:
        lines += ["", "Spare wheelsets", *table([("Week of", "Needed", ""), *weeks])]
    else:
        lines.append("No wheelset needs changing.")
    return lines + [line for note in _notes(found) for line in ("", note)]


def written(found: View, path: Path) -> list[str]:
    left = sum(not one["visit"] for one in found["wheelsets"])
    unfit = f" Without a visit or a slot in time: {left}." if left else ""
    return [f"Wrote {counted(len(found['wheelsets']), 'wheelset')} to {path}.{unfit}", *_notes(found)]


def _row(one: View) -> tuple[str, ...]:
    positions = " ".join(bearing["position"] for bearing in one["bearings"])
    km = "-" if one["km"] is None else f"{one['km']:,}"
    return one["date"], one["train"], one["wheelset"], positions, one["advice"], km, _REMARKS[one["fit"]]


def _classes(week: View) -> str:
    return ", ".join(f"{count} {name}" for name, count in week["classes"].items())


def _notes(found: View) -> list[str]:
    notes = []
    if not all(one["calibrated"] for one in found["wheelsets"]):
        notes.append("The forecast is uncalibrated, so these dates are a rough guide. See `fit`.")
    if unknown := found["unknown_trains"]:
        names = ", ".join(unknown[:10]) + " and more" * (len(unknown) > 10)
        notes.append(f"planning.visits lists trains that have not been heard: {names}")
    return notes
