"""The four dashboards."""

import json
from collections.abc import Sequence
from itertools import pairwise

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.timeseries import Panel as Chart
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, GridPos, Panel

from deploy.grafana.generator import navigation, tables
from deploy.grafana.generator.columns import SEVERITY_COLOURS
from deploy.grafana.generator.influxql import AXLE_MATE, BEARING, SAME_SIDE, SITE, TRAIN, totals, trend
from deploy.grafana.generator.navigation import TAG, alarm_marks, choice, lookback, menu_link
from deploy.grafana.generator.panels import HOURS, KELVIN, chart, count, logarithmic, properties, unit_of
from monitor.core.features import FEATURES, Feature

_COLUMNS = 24
_HINT = "Only a hint while the table above says uncalibrated."


def files() -> dict[str, str]:
    pages = {"fleet": fleet(), "train": train(), "bearing": bearing(), "monitor": monitor()}
    return {
        f"{name}.json": json.dumps(page.uid(f"{TAG}-{name}").build(), cls=JSONEncoder, indent=2) + "\n"
        for name, page in pages.items()
    }


def fleet() -> Dashboard:
    counts = [
        count(
            f"{severity.capitalize()} alarms",
            "Standing now at the sites that report, acknowledged and shelved ones included.",
            colour,
            'SELECT sum("last") FROM (' + totals(f'last("{severity}")') + ")",
        )
        for severity, colour in SEVERITY_COLOURS.items()
    ]
    panels: list[Builder[Panel]] = [
        *counts,
        tables.monitors().span(15),
        tables.bearings("Bearings by risk", SITE, with_vibration=False).height(14),
        tables.standing_alarms(SITE).span(16).height(12),
        tables.hottest().span(8).height(12),
        tables.plan(SITE),
        tables.alarm_history(SITE),
    ]
    return (
        _page("Fleet", "24h", panels)
        .variables([lookback(), navigation.sites()])
        .link(menu_link("Monitor health", "monitor"))
    )


def train() -> Dashboard:
    panels: list[Builder[Panel]] = [
        tables.bearings("Bearings by risk", TRAIN, with_vibration=True).height(10),
        tables.standing_alarms(TRAIN).height(6),
        _per_position("Temperature", "celsius", "max", "temperature_c", "bearing_temperature"),
        _per_position("Rise above ambient", KELVIN, "max", "rise_k", "bearing_temperature"),
        *(
            _per_position(f"Vibration {one.label}", unit_of(one), "max", one.name, "bearing_vibration")
            for one in tables.amplitudes()
        ),
        _per_position("Mission reliability", "percentunit", "min", "mission_reliability", "bearing_health"),
        tables.alarm_history(TRAIN),
    ]
    return (
        _page("Train", "24h", panels)
        .variables([lookback(), navigation.site(), choice("train", SITE)])
        .annotations([*alarm_marks(TRAIN, tags=("position",))])
        .link(menu_link("Fleet", "fleet"))
    )


def _per_position(title: str, unit: str, worst: str, field: str, measurement: str) -> Chart:
    query = trend(f'{worst}("{field}")', measurement, TRAIN, per="position")
    link = navigation.link("bearing", site="site", train="train", position="__field.labels.position")
    about = "Each axle box's worst value in each interval. Click a line to open its bearing."
    panel = chart(title, about, unit, {"$tag_position": query})
    return panel.override_by_field_type("number", properties({"links": [link]})).max_data_points(500)


def bearing() -> Dashboard:
    panels: list[Builder[Panel]] = [
        tables.bearings("Now", BEARING, with_vibration=True).height(4),
        tables.standing_alarms(BEARING).height(5),
        _temperature_against_peers(),
        *map(_vibration, FEATURES.values()),
        _remaining_life(),
        _reliability(),
        _of_model(
            "Temperature drift", "How fast the level grows, per operating hour.", "temperature", "drift"
        ),
        _of_model("Vibration drift", "How fast the level grows, per operating hour.", "vibration", "drift"),
        _of_model("Hazard", f"Failures per operating hour. {_HINT}", "hazard", "hazard_per_h"),
        tables.alarm_history(BEARING),
    ]
    variables = [
        lookback(),
        navigation.site(),
        choice("train", SITE),
        choice("position", TRAIN),
        navigation.part_of_position("axle", "/^(.+-[0-9]{1,4})[LR]$/"),
        navigation.part_of_position("side", "/^.+-[0-9]{1,4}([LR])$/"),
    ]
    return (
        _page("Bearing", "2d", panels)
        .variables(variables)
        .annotations([*alarm_marks(BEARING)])
        .link(menu_link("Fleet", "fleet"))
        .link(menu_link("This train", "train", "site", "train"))
    )


def _temperature_against_peers() -> Chart:
    lines = {
        "This box": trend('max("temperature_c")', "bearing_temperature", BEARING),
        "Axle mate": trend('max("temperature_c")', "bearing_temperature", AXLE_MATE),
        "Same side, median": trend('median("temperature_c")', "bearing_temperature", SAME_SIDE),
        "Ambient": trend(
            'mean("temperature_c") - mean("rise_k")', "bearing_temperature", BEARING + ' AND "rise_k" > -1000'
        ),
    }
    about = "A box has peers if its position is written like 2-3L."
    panel = chart("Temperature against peers", about, "celsius", lines, span=24)
    return panel.override_by_name("This box", properties({"custom.lineWidth": 3}))


def _vibration(feature: Feature) -> Chart:
    query = trend(f'max("{feature.name}")', "bearing_vibration", BEARING, per="channel")
    about = "The highest in each interval. Empty if the sensor does not give it."
    return chart(f"Vibration {feature.label}", about, unit_of(feature), {"$tag_channel": query}).min(0)


def _remaining_life() -> Chart:
    select = 'mean("rul_p90_h") AS "90%", mean("rul_p50_h") AS "Median", mean("rul_p10_h") AS "10%"'
    about = f"Operating hours. The band is meant to hold eight lives in ten. {_HINT}"
    blue = {"color": {"mode": "fixed", "fixedColor": "blue"}}
    band = {"custom.lineWidth": 0, "custom.fillBelowTo": "10%", "custom.fillOpacity": 20}
    return (
        logarithmic(chart("Remaining life", about, HOURS, {"$col": trend(select, "bearing_health", BEARING)}))
        .override_by_name("90%", properties(blue | band))
        .override_by_name("Median", properties(blue | {"custom.lineWidth": 2}))
        .override_by_name("10%", properties(blue | {"custom.lineWidth": 0}))
    )


def _reliability() -> Chart:
    select = 'min("reliability") AS "To this age", min("mission_reliability") AS "Over the mission"'
    lines = {
        "$col": trend(select, "bearing_health", BEARING),
        "To this age, by $tag_model": trend('min("reliability")', "bearing_model", BEARING, per="model"),
    }
    about = f"The chance of having survived to this age, and of surviving the mission from here. {_HINT}"
    return chart("Reliability", about, "percentunit", lines).max(1)


def _of_model(title: str, about: str, model: str, field: str) -> Chart:
    query = trend(f'mean("{field}")', "bearing_model", f"{BEARING} AND \"model\" = '{model}'")
    return chart(title, about, "sci", {title: query}, span=8).axis_label("per operating hour").decimals(1)


def monitor() -> Dashboard:
    panels: list[Builder[Panel]] = [
        tables.monitors(),
        tables.standing_alarms(SITE, only="\"kind\" = 'system'").height(5),
        _status(
            "Intake",
            "What comes from the broker. The log names the cause of each rejected message.",
            "suffix:/s",
            messages='mean("messages_per_s")',
            readings='mean("readings_per_s")',
            rejected='mean("rejected_per_s")',
        ),
        _status(
            "Output",
            "Points written to InfluxDB, and model steps taken.",
            "suffix:/s",
            points='non_negative_derivative(last("written_points"), 1s)',
            steps='non_negative_derivative(last("model_steps"), 1s)',
        ),
        _status("Backlog", "Points that wait in the outbox.", "short", points='max("backlog_points")'),
        _status(
            "Points not stored",
            "Refused by InfluxDB and set aside, or shed from a full outbox. Both are running totals.",
            "short",
            refused='max("refused_points")',
            shed='max("shed_points")',
        ),
        _status(
            "Alarms",
            "Alarms on the work list, and notifications that are not yet delivered.",
            "short",
            alarms='max("alarms")',
            undelivered='max("notices_waiting")',
        ),
        _status(
            "Size",
            "The most memory used since the start, and the outbox on disk.",
            "decbytes",
            memory='max("peak_memory_bytes")',
            outbox='max("backlog_bytes")',
        ),
    ]
    return (
        _page("Monitor health", "6h", panels)
        .variables([lookback(), navigation.sites()])
        .link(menu_link("Fleet", "fleet"))
    )


def _status(title: str, about: str, unit: str, **lines: str) -> Chart:
    """An interval with no report is left as a gap."""
    select = ", ".join(f'{value} AS "{name}"' for name, value in lines.items())
    query = trend(select, "monitor_status", SITE, per="site", fill="null")
    return chart(title, about, unit, {"$tag_site $col": query}, span=8).interval("30s").min(0)


def _fill_rows(places: Sequence[GridPos]) -> None:
    """There may be any number of features, so a panel widens if the next would not fit beside it."""
    used = 0
    for place, following in pairwise(places):
        if (used := used + place.w) + following.w > _COLUMNS:
            place.w, used = place.w + _COLUMNS - used, 0


def _page(title: str, time_range: str, panels: Sequence[Builder[Panel]]) -> Dashboard:
    page = (
        Dashboard(title)
        .tags([TAG])
        .time(f"now-{time_range}", "now")
        .refresh("1m")
        .tooltip(DashboardCursorSync.CROSSHAIR)
    )
    _fill_rows([place for panel in panels if (place := panel.build().grid_pos)])
    for number, panel in enumerate(panels, 1):
        panel.build().id_val = number
        page.with_panel(panel)
    return page
