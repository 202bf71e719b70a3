"""The API's answers as lines for a terminal."""

from collections.abc import Sequence
from pathlib import Path
from shlex import quote

from monitor.alarms.lifecycle import SHOWN_AS
from monitor.core.text import counted
from monitor.daemon.crew.export_files import FILES, Exported
from monitor.publish.plan_files import View
from monitor.times import HOUR

_NO_PEERS = (
    "No box is compared with another. That needs several boxes, named like 2-3L or as `positions` says."
)


def harmless(line: str) -> str:
    """Names and notes must not move the cursor, or forge a line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def when(stamp: str | None) -> str:
    return f"{stamp[:19]}Z" if stamp else "never"


def status(state: View) -> list[str]:
    jobs = state["jobs"]
    facts = [
        ("Site", f"{state['site']}, up {state['uptime_s'] / HOUR:.1f} h"),
        ("Broker", "connected" if state["connected"] else "NOT CONNECTED, so no readings arrive"),
        ("Fleet", f"{counted(state['bearings'], 'bearing')} on {counted(state['trains'], 'train')}"),
        ("Readings", f"{state['readings']:,} since the start; the newest: {when(state['heard'])}"),
        ("Rejected", f"{state['rejected_messages']:,} messages"),
        ("Waiting", f"{state['backlog_points']:,} points for InfluxDB, {state['notices_waiting']:,} notices"),
        *(("Problem", f"{one['severity']}: {one['message']}") for one in state["problems"]),
        ("Work list", ", ".join(f"{count} {name}" for name, count in jobs.items() if count) or "empty"),
    ]
    if lonely := state.get("trains_without_peers"):
        facts.append(("No peers", f"{', '.join(lonely[:10])}{' and more' * (len(lonely) > 10)}. {_NO_PEERS}"))
    return table(facts)


def work_list(found: View) -> list[str]:
    lines = []
    for job in found["jobs"]:
        lines += ["", f"{job['severity'].upper()}  {job['train']} {job['position']}  {_standing(job)}"]
        lines += [f"  {line}" for line in _instruction(job)]
    return lines + _more(found["total"], len(found["jobs"]))


def train(found: View) -> list[str]:
    rows = [
        (
            one["position"],
            f"{one['severity']}, {SHOWN_AS[one['state']].lower()}" if one["severity"] else "-",
            _figure(one["temperature_c"], ".1f"),
            _figure(one["rms_g"], ".2f"),
            _figure(one["age_h"], ",.0f"),
            _advice(one),
            _remaining(one),
        )
        for one in found["bearings"]
    ]
    header = "Position", "Alarm", "°C", "RMS g", "Age h", "Advice", "Remaining life"
    remarks = [] if found["train"]["has_peers"] else ["", _NO_PEERS]
    return table([header, *rows]) + _more(found["total"], len(rows)) + remarks


def bearing(one: View, limit: int) -> list[str]:
    facts = [
        ("Bearing", f"{one['train']} {one['position']}"),
        ("Class", one["class"] or "-"),
        ("Serial", one["serial"] or "-"),
        ("Last heard", when(one["heard"])),
        ("Temperature", _figure(one["temperature_c"], ".1f", " °C")),
        ("Vibration RMS", _figure(one["rms_g"], ".2f", " g")),
        ("Age", _figure(one["age_h"], ",.1f", " operating hours")),
        ("Stage", one["health"]["stage"] if one["health"] else "-"),
        ("Remaining life", _remaining(one)),
        ("Advice", _advice(one)),
    ]
    lead = [f"{one['severity'].upper()}  {_standing(one)}", *_instruction(one), ""] if one["alarms"] else []
    alarms = [
        (a["severity"].upper(), a["rule"], a["id"], " ".join(filter(None, (a["evidence"], a["figures"]))))
        for a in one["alarms"]
    ]
    history = [
        (when(e["time"]), e["action"], e["label"], e["severity"], _signature(e)) for e in one["history"]
    ]
    stays = [
        (when(s["end"]), s["outcome"], f"{s['train']} {s['position']}", s["serial"] or "-", _signature(s))
        for s in one["earlier_bearings"] + one["earlier_positions"]
    ]
    return [
        *lead,
        *table(facts),
        *_section("Alarms", table(alarms) or ["None."]),
        *_section("History", table(history[:limit]) + _more(len(history), limit)),
        *_section("Replacements and moves", table(sorted(stays, reverse=True))),
    ]


def changes(done: View, verb: str) -> list[str]:
    lines = [f"{verb}: {e['train']} {e['position']} {e['label']} ({e['severity']})" for e in done["changed"]]
    return lines or ["Nothing to change: that was done already."]


def replacement(done: View) -> list[str]:
    return [
        f"Recorded as of {when(done['at'])}.",
        *(
            f"Out: {_which(one)}, {one['outcome']} at {one['age_h']:,.1f} operating hours"
            for one in done["ended"]
        ),
        *(f"In:  {_which(one)}, now at {one['age_h']:,.1f} operating hours" for one in done["fitted"]),
        *(
            f"Still on the work list: {_which(one)}, {one['severity']}"
            for one in done["fitted"]
            if one["severity"]
        ),
    ]


def rebased(done: View) -> list[str]:
    one = done["bearing"]
    lines = [f"{one['train']} {one['position']} learns its baseline again from {when(done['at'])}."]
    return lines + ([f"Still on the work list: {one['severity']}"] if one["severity"] else [])


def unreplaced(done: View) -> list[str]:
    return [
        f"Back: {_which(one)}, at {one['age_h']:,.1f} operating hours"
        + (f", and {one['severity']} again" if one["severity"] else "")
        for one in done["restored"]
    ]


def imported(done: View, dry_run: bool) -> list[str]:
    counts = ", ".join(f"{done[effect]:,} {effect}" for effect in ("added", "updated", "unchanged"))
    lines = [f"Bearings: {counts}." + (" This was a dry run, so nothing has changed." if dry_run else "")]
    if done["outdated"]:
        lines.append(
            f"{done['outdated']:,} row(s) passed over: those bearings have since been replaced or moved."
        )
    if classes := done["unconfigured_classes"]:
        lines.append(
            f"Not under `classes` in the settings, so on the general limits: {', '.join(classes[:20])}"
        )
    return lines


def exported(folder: Path, done: Exported) -> list[str]:
    readings, lives = (quote(str(folder / name)) for name in FILES)
    counts = ", ".join(
        f"{done.outcomes[outcome]:,} {outcome}" for outcome in ("failed", "removed", "running")
    )
    return [
        f"Wrote {readings} and {lives}. Lives: {counts}.",
        *([harmless(done.remark)] if done.remark else []),
        f"Next: bearing-monitor fit {readings} --lives {lives} --out model.json --config SETTINGS",
    ]


def _which(one: View) -> str:
    return f"{one['train']} {one['position']}" + (f" ({one['serial']})" if one["serial"] else "")


def _standing(job: View) -> str:
    return f"{SHOWN_AS[job['state']]}; {job['severity']} since {when(job['instruction']['since'])}"


def _instruction(job: View) -> list[str]:
    told = job["instruction"]
    others = [alarm["label"] for alarm in job["alarms"] if alarm["rule"] != told["rule"]]
    lines = [
        told["action"],
        told["evidence"],
        told["figures"],
        (bearing := job.get("bearing")) and _is_due(bearing) and f"Advice: {_advice(bearing)}",
        told["cause"] and f"Likely cause: {told['cause']}",
        others and f"Also: {', '.join(others)}",
    ]
    return [line for line in lines if line]


def _is_due(one: View) -> bool:
    return bool(one["health"] and one["health"]["due"] and not one["is_hot"])


def _advice(one: View) -> str:
    health = one["health"]
    if one["is_hot"]:
        return "see the alarm"
    if not health or not health["advice"]:
        return "-"
    return f"{health['advice']}, due {health['due'][:10]}" if health["due"] else str(health["advice"])


def _signature(entry: View) -> str:
    return ": ".join(filter(None, (entry["by"], entry["note"])))


def _section(title: str, lines: list[str]) -> list[str]:
    return ["", title, *lines] if lines else []


def _remaining(one: View) -> str:
    health = one["health"]
    if one["is_sound"]:
        return "no sign of wear"
    if health and health["stage"] != "degrading" and (one["is_hot"] or not health["calibrated"]):
        return "not known"
    if not health or health["rul_p50_h"] is None:
        return "-"
    low, middle, high = (_rounded(health[f"rul_p{share}_h"]) for share in (10, 50, 90))
    return f"{middle} h ({low} to {high})" + ("" if health["calibrated"] else ", uncalibrated")


def _rounded(hours: float | None) -> str:
    """A forecast is good to two figures at best."""
    if hours is None:
        return "?"
    rough = float(f"{hours:.2g}")
    return f"{rough:.1f}" if hours < 10 else f"{rough:,.0f}"


def _figure(value: float | None, layout: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{layout}}{unit}"


def _more(total: int, shown: int) -> list[str]:
    return [f"... and {total - shown:,} more; see --limit."] if total > shown else []


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [min(max(map(len, column)), 30) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
