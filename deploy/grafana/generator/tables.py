"""The tables that several dashboards share. All but `alarm_history` show the present, whatever the range."""

from collections.abc import Iterable

from grafana_foundation_sdk.builders.table import Panel
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator import columns
from deploy.grafana.generator.columns import MESSAGE, PLACE, SEVERITY, SEVERITY_COLOURS, ago, number, text
from deploy.grafana.generator.influxql import (
    LAST_EVENTS,
    LATELY,
    PER_BEARING,
    RESTATED,
    SITE,
    newest,
    standing,
    totals,
)
from deploy.grafana.generator.panels import HOURS, KELVIN, listing, step, unit_of
from monitor.core.events import WHOLE_TRAIN
from monitor.core.features import FEATURES, Feature

# InfluxQL cannot sort by a value, so Grafana adds up twice the worst alarm's urgency (1 to 5), a 1 if the
# site's alarms are known, and then the risk, which is at most 1.
_ALARM_RANGES = {
    "critical": (8, 11),
    "warning": (4, 7),
    "advisory": (2, 3),
    "none": (1, 1),
    "no data": (0, 0),
}
_COLOURS = SEVERITY_COLOURS | {"none": "text", "no data": "purple"}
_CALIBRATION = columns.words("RUL is", true=("calibrated", "text"), false=("uncalibrated", "orange"))
_IS_A_BEARING = {"fieldName": "position", "config": {"id": "isNotNull", "options": {}}}


def amplitudes() -> list[Feature]:
    return [feature for feature in FEATURES.values() if feature.trend == "amplitude"]


def bearings(title: str, where: str, with_vibration: bool) -> Panel:
    forecast = '"rul_p10_h", "rul_p50_h", "rul_p90_h", "rul_p50_km", "calibrated", "stage"'
    health = newest("age_h", f'"mission_reliability", {forecast}', "bearing_health", where)
    queries = {
        "temperature": newest("temperature_c", '"rise_k"', "bearing_temperature", where),
        "health": (
            f'SELECT 1 - "mission_reliability" AS "risk", {forecast}, "age_h" FROM ({health})'
            f" GROUP BY {PER_BEARING}"
        ),
        "alarms": standing(
            'max("urgency") * 2 AS "worst"',
            f"{where} AND \"position\" != '{WHOLE_TRAIN}'",
            only="\"kind\" != 'system'",
            per=PER_BEARING,
        ),
    }
    features = amplitudes() if with_vibration else []
    for name in (feature.name for feature in features):
        queries[name] = (
            f'SELECT max("last") AS "{name}" FROM (SELECT last("{name}") FROM "bearing_vibration"'
            f' WHERE {where} AND {LATELY} GROUP BY {PER_BEARING}, "channel") GROUP BY {PER_BEARING}'
        )
    # Rows merge where all their shared columns agree: first by bearing, and then by site.
    by_bearing = _only(queries, step("merge"))
    queries["known"] = totals('last("critical") * 0 + 1 AS "known"')
    steps = [
        _timeless(list(queries)[1:]),
        by_bearing,
        step("merge"),
        step("filterByValue", type="include", match="any", filters=[_IS_A_BEARING]),
        _sum("alarm", "worst", "known"),
        _sum("rank", "alarm", "risk"),
    ]
    return listing(
        title,
        "By the worst standing alarm, heat before others; then by the chance of failing within the mission."
        " Remaining life (RUL) is in operating hours, and is only a hint while it is uncalibrated.",
        queries,
        {
            **PLACE,
            "alarm": columns.coloured("Alarm", *_worst_severity()),
            "temperature_c": number("Temperature", "celsius", 1),
            "rise_k": number("Rise", KELVIN, 1),
            "Time": ago("Measured"),
            **{one.name: number(one.label[0].upper() + one.label[1:], unit_of(one), 2) for one in features},
            "risk": number("Mission risk", "percentunit", 2),
            "calibrated": _CALIBRATION | {"custom.width": 120},
            "rul_p10_h": number("RUL 10%", HOURS),
            "rul_p50_h": number("RUL median", HOURS),
            "rul_p90_h": number("RUL 90%", HOURS),
            "rul_p50_km": number("RUL distance", "suffix: km"),
            "stage": text("Stage"),
            "age_h": number("Age", HOURS),
        },
        [*steps, _highest_first("rank")],
    )


def _only(queries: Iterable[str], transformation: model.DataTransformerConfig) -> model.DataTransformerConfig:
    transformation.filter_val = model.MatcherConfig("byRefId", f"/^(?:{'|'.join(queries)})$/")
    return transformation


def _timeless(queries: Iterable[str]) -> model.DataTransformerConfig:
    """Before a merge, in which only one query may keep its time."""
    return _only(queries, step("filterFieldsByName", exclude={"names": ["Time"]}))


def _sum(name: str, *terms: str) -> model.DataTransformerConfig:
    """Unlike a binary operation, it takes a missing cell or column for 0."""
    reduce = {"reducer": "sum", "include": terms, "nullValueMode": "null as zero"}
    return step("calculateField", mode="reduceRow", reduce=reduce, alias=name, timeSeries=False)


def _highest_first(column: str) -> model.DataTransformerConfig:
    """The table's own sorting would not do: it ignores a column that was missing when the page opened."""
    return step("sortBy", sort=[{"field": column, "desc": True}])


def _worst_severity() -> list[model.RangeMap]:
    return [
        model.RangeMap(
            options=model.DashboardRangeMapOptions(low, high, model.ValueMappingResult(name, _COLOURS[name]))
        )
        for name, (low, high) in _ALARM_RANGES.items()
    ]


def hottest() -> Panel:
    latest = (
        'SELECT last("temperature_c") AS "temperature_c" FROM "bearing_temperature"'
        f" WHERE {SITE} AND {LATELY} GROUP BY {PER_BEARING}"
    )
    return listing(
        "Hottest now",
        "The ten highest of the bearings' latest temperatures, with or without an alarm.",
        {"A": f'SELECT top("temperature_c", {PER_BEARING}, 10) AS "temperature_c" FROM ({latest})'},
        {**PLACE, "temperature_c": number("Temperature", "celsius", 1), "Time": ago("Measured")},
        [_highest_first("temperature_c")],
    )


def standing_alarms(where: str, only: str = "") -> Panel:
    query = standing('"urgency", "severity", "state", "message", "changed_ms"', where, only)
    return listing(
        "Standing alarms",
        "Every alarm that has not cleared, however long ago it was raised. The worst are on top."
        " It is also empty for a site that does not report: see the Monitors table.",
        {"A": query},
        {
            "severity": SEVERITY,
            **PLACE,
            "rule": text("Rule"),
            "state": text("State"),
            "changed_ms": ago("Changed"),
            "message": MESSAGE,
        },
        [_highest_first("urgency")],
    )


def plan(where: str) -> Panel:
    fields = '"fit", "due_ms", "due_km", "positions", "calibrated"'
    latest = (
        f'SELECT last("advice") AS "advice", {fields} FROM "monitor_plan"'
        f' WHERE {where} AND {RESTATED} GROUP BY "site", "train", "wheelset"'
    )
    advice = {"withdraw": ("withdraw", "red"), "replace": ("replace", "orange"), "plan": ("plan", "blue")}
    fits = {
        "listed": ("listed", "text"),
        "assumed": ("assumed", "text"),
        "earlier": ("earlier, for lack of slots", "text"),
        "no slot": ("no slot in time", "red"),
        "no visit": ("none in time", "red"),
    }
    return listing(
        "Plan",
        "Which wheelset to change at which depot visit, the earliest on top. Where no visit or slot comes in"
        " time, it is due when its risk passes the accepted one.",
        {
            "A": f'SELECT "advice", {fields} FROM ({latest}) WHERE "due_ms" > 0'
            ' GROUP BY "site", "train", "wheelset"'
        },
        {
            "due_ms": {"displayName": "Due", "unit": "dateTimeAsIso", "custom.width": 170},
            **{name: PLACE[name] for name in ("site", "train")},
            "wheelset": text("Wheelset"),
            "positions": text("Bearings"),
            "advice": columns.words("Advice", **advice),
            "fit": columns.words("Visit", **fits),
            "due_km": number("Distance", "suffix: km"),
            "calibrated": _CALIBRATION,
        },
        [step("sortBy", sort=[{"field": "due_ms", "desc": False}])],
    )


def alarm_history(where: str) -> Panel:
    shown = {
        "severity": SEVERITY,
        **PLACE,
        "rule": text("Rule"),
        "state": text("State"),
        "message": MESSAGE,
        "by": text("By"),
        "note": text("Note"),
    }
    select = ", ".join(f'"{name}"' for name in shown)
    return listing(
        "Alarm history",
        "The last 500 changes in the time range. A hot box that has cooled again is found here.",
        {"A": f'SELECT {select} FROM "bearing_alarm" WHERE {where} AND {LAST_EVENTS}'},
        {"Time": {"displayName": "Time", "unit": "dateTimeAsIso", "custom.width": 170}, **shown},
    )


def monitors() -> Panel:
    queries = {
        "status": newest(
            "uptime_s", '"connected", "bearings", "backlog_points"', "monitor_status", SITE, '"site"'
        ),
        "alarms": totals('last("critical") AS "critical", "warning", "advisory"'),
        "known": totals('last("critical") * 0 + 1 AS "known"'),
    }
    known = columns.words("Alarms", **{"0": ("no data", _COLOURS["no data"]), "1": ("known", "text")})
    return listing(
        "Monitors",
        "Each daemon reports every 10 s. If its report is old, so is everything else from its site,"
        " and the alarm counts leave it out.",
        queries,
        {
            "site": text("Site"),
            "Time": ago("Last report"),
            "connected": columns.words("Broker", true=("connected", "text"), false=("lost", "red")),
            "alarms": known,
            **{severity: number(severity.capitalize()) for severity in SEVERITY_COLOURS},
            "bearings": number("Bearings"),
            "backlog_points": number("Queued points", "short"),
            "uptime_s": number("Uptime", "s", 1),
        },
        [_timeless(["alarms", "known"]), step("merge"), _sum("alarms", "known")],
    ).height(5)
