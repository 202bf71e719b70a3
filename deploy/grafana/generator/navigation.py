"""Variables, links and annotations."""

from typing import Any, cast

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator.influxql import BEARING, LAST_EVENTS, LATELY, SOURCE, Query

TAG = "bearing-monitor"
_MEASURED = '"bearing_temperature", "bearing_vibration"'  # a bearing is in these from its first reading
_LOOKBACKS = ("1h", "1d", "2d", "7d", "30d", "90d")
_USUAL = "2d"  # InfluxDB 3 Core refuses a query over more than about 72 hours


def lookback() -> build.CustomVariable:
    return (
        build.CustomVariable("lookback")
        .label("Heard within")
        .description("A bearing or a monitor that has been quiet for longer is left out. No alarm ever is.")
        .values(",".join(_LOOKBACKS))
        .options(
            [model.VariableOption(selected=span == _USUAL, text=span, value=span) for span in _LOOKBACKS]
        )
        .current(model.VariableOption(text=_USUAL, value=_USUAL))
        .allow_custom_value(False)
    )


def site() -> build.QueryVariable:
    return _names("site", "site", f'"monitor_status", {_MEASURED}', LATELY)


def sites() -> build.QueryVariable:
    everything = model.VariableOption(text="All", value="$__all")
    return site().multi(True).include_all(True).all_value(".*").current(everything)


def choice(tag: str, within: str) -> build.QueryVariable:
    return _names(tag, tag, _MEASURED, f"{within} AND {LATELY}")


def part_of_position(name: str, pattern: str) -> build.QueryVariable:
    variable = _names(name, "position", _MEASURED, f"{BEARING} AND {LATELY}")
    return variable.regex(pattern).hide(model.VariableHide.HIDE_VARIABLE)


def _names(name: str, tag: str, measurements: str, where: str) -> build.QueryVariable:
    return (
        build.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f'SHOW TAG VALUES FROM {measurements} WITH KEY = "{tag}" WHERE {where}')
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def link(page: str, **variables: str) -> dict[str, str]:
    """Each keyword is a variable of the page, with the Grafana expression that gives its value."""
    values = "".join(f"var-{name}=${{{value}:percentencode}}&" for name, value in variables.items())
    return {
        "title": f"Open this {page}",
        "url": f"/d/{TAG}-{page}?{values}var-lookback=${{lookback}}&${{__url_time_range}}",
    }


def row_link(page: str, *names: str) -> dict[str, str]:
    return link(page, **{name: f"__data.fields.{name}" for name in names})


def menu_link(title: str, page: str, *names: str) -> build.DashboardLink:
    values = "&".join(f"${{{name}:queryparam}}" for name in (*names, "lookback"))
    return (
        build.DashboardLink(title)
        .type(model.DashboardLinkType.LINK)
        .icon("dashboard")
        .url(f"/d/{TAG}-{page}?{values}")
        .keep_time(True)
    )


def alarm_marks(where: str, tags: tuple[str, ...] = ()) -> list[build.AnnotationQuery]:
    """Grafana shows a mark's title and text as HTML, so names go in its tags and messages stay out."""
    columns = ", ".join(f'"{name}"' for name in ("rule", "state", "severity", *tags))
    marks = []
    for name, colour, events in (
        ("Critical", "red", "\"state\" = 'raised' AND \"severity\" = 'critical'"),
        ("Warning or advisory", "orange", "\"state\" = 'raised' AND \"severity\" != 'critical'"),
        ("Acknowledged, shelved or cleared", "blue", "\"state\" != 'raised'"),
    ):
        query = Query(
            "Anno",
            f'SELECT {columns} FROM "bearing_alarm" WHERE {where} AND {events} AND {LAST_EVENTS}',
            "time_series",
            fromAnnotations=True,
            titleColumn="rule",
            textColumn="state",
            tagsColumn=",".join(("severity", *tags)),
        )
        mark = build.AnnotationQuery().name(name).datasource(SOURCE).icon_color(colour)
        marks.append(mark.target(cast(Any, query)))  # the SDK knows only Grafana's own annotation target
    return marks
