"""The tables that several dashboards share. All but `alarm_history` show the present, whatever the range."""

from grafana_foundation_sdk.builders.table import Panel
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator import columns
from deploy.grafana.generator.columns import MESSAGE, PLACE, SEVERITY, SEVERITY_COLOURS, ago, number, text
from deploy.grafana.generator.influxql import LAST_EVENTS, LATELY, PER_BEARING, SITE, newest, standing
from deploy.grafana.generator.panels import HOURS, KELVIN, listing, step
from monitor.core.events import HEAT_RULES, WHOLE_TRAIN

# InfluxQL can neither sort by a value nor rank words, so Grafana adds these up and sorts by the sum.
# Each outweighs all the lesser ones together with the risk, which is at most 1.
_WEIGHTS = {"critical": 32, "hot_critical": 16, "warning": 8, "hot_warning": 4, "advisory": 2}
_ON_HEAT = f' AND "rule" =~ /^({"|".join(sorted(HEAT_RULES))})$/'


def bearings(title: str, where: str, with_vibration: bool) -> Panel:
    queries = {
        "temperature": newest('"temperature_c", "rise_k"', "bearing_temperature", where),
        "health": newest(
            '1 - "mission_reliability" AS "risk", "rul_p10_h", "rul_p50_h", "rul_p90_h", "rul_p50_km",'
            ' "calibrated", "stage", "age_h"',
            "bearing_health",
            where,
        ),
    }
    for name, weight in _WEIGHTS.items():
        severity = name.removeprefix("hot_")
        queries[name] = standing(
            f'count("state") * 0 + {weight} AS "{name}"',
            f"{where} AND \"position\" != '{WHOLE_TRAIN}'" + (_ON_HEAT if name != severity else ""),
            only=f"\"severity\" = '{severity}' AND \"kind\" != 'system'",
            per=PER_BEARING,
        )
    if with_vibration:
        queries["vibration"] = (
            'SELECT max("rms_g") AS "rms_g" FROM (SELECT last("rms_g") AS "rms_g" FROM "bearing_vibration"'
            f' WHERE {where} AND {LATELY} GROUP BY {PER_BEARING}, "channel") GROUP BY {PER_BEARING}'
        )

    calibration = columns.words("RUL is", true=("calibrated", "text"), false=("uncalibrated", "orange"))
    # Rows merge where all their shared columns agree, so only one query may keep its time.
    timeless = step("filterFieldsByName", exclude={"names": ["Time"]})
    timeless.filter_val = model.MatcherConfig("byRefId", f"/^(?:{'|'.join(list(queries)[1:])})$/")
    # The table's own sorting would not do: it ignores a column that was missing when the page opened.
    steps = [timeless, step("merge"), _sum("alarm", *_WEIGHTS), _sum("rank", "alarm", "risk")]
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
            **({"rms_g": number("RMS", "accG", 2)} if with_vibration else {}),
            "risk": number("Mission risk", "percentunit", 2),
            "calibrated": calibration | {"custom.width": 120},
            "rul_p10_h": number("RUL 10%", HOURS),
            "rul_p50_h": number("RUL median", HOURS),
            "rul_p90_h": number("RUL 90%", HOURS),
            "rul_p50_km": number("RUL distance", "suffix: km"),
            "stage": text("Stage"),
            "age_h": number("Age", HOURS),
        },
        [*steps, _highest_first("rank")],
    )


def _sum(name: str, *terms: str) -> model.DataTransformerConfig:
    """Unlike a binary operation, it takes a missing cell or column for 0."""
    reduce = {"reducer": "sum", "include": terms, "nullValueMode": "null as zero"}
    return step("calculateField", mode="reduceRow", reduce=reduce, alias=name, timeSeries=False)


def _highest_first(column: str) -> model.DataTransformerConfig:
    return step("sortBy", sort=[{"field": column, "desc": True}])


def _worst_severity() -> list[model.RangeMap]:
    ranges = [
        (_WEIGHTS[name], 2 * _WEIGHTS[name] - 1, name, colour) for name, colour in SEVERITY_COLOURS.items()
    ]
    return [
        model.RangeMap(
            options=model.DashboardRangeMapOptions(low, high, model.ValueMappingResult(name, colour))
        )
        for low, high, name, colour in [*ranges, (0, 0, "none", "text")]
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
    """One query for each severity, because they come out in that order."""
    queries = {
        severity: standing(
            '"severity", "state", "message"',
            where,
            only=f"\"severity\" = '{severity}'" + (f" AND {only}" if only else ""),
            per=f'{PER_BEARING}, "rule"',
        )
        for severity in SEVERITY_COLOURS
    }
    return listing(
        "Standing alarms",
        "Every alarm that has not cleared, however long ago it was raised. The worst are on top.",
        queries,
        {
            "severity": SEVERITY,
            **PLACE,
            "rule": text("Rule"),
            "state": text("State"),
            "Time": ago("Changed"),
            "message": MESSAGE,
        },
        [step("merge")],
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
    select = '"connected", "bearings", "backlog_points", "uptime_s"'
    return listing(
        "Monitors",
        "Each daemon reports every 10 s. If its report is old, so is everything else from its site.",
        {"A": newest(select, "monitor_status", SITE, per='"site"')},
        {
            "site": text("Site"),
            "Time": ago("Last report"),
            "connected": columns.words("Broker", true=("connected", "text"), false=("lost", "red")),
            "bearings": number("Bearings"),
            "backlog_points": number("Queued points", "short"),
            "uptime_s": number("Uptime", "s", 1),
        },
    ).height(5)
