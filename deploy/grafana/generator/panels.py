"""The three kinds of panel, in one style."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import common, stat, table, timeseries
from grafana_foundation_sdk.builders.dashboard import FieldColor, ThresholdsConfig
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator.influxql import SOURCE, Query
from monitor.core.features import Feature

Properties = dict[str, object]

HOURS = "suffix: h"  # Grafana's own unit would turn operating hours into calendar weeks
KELVIN = "suffix: K"


def unit_of(feature: Feature) -> str:
    return f"suffix: {feature.unit}" if feature.unit else "none"


def properties(values: Mapping[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(name, value) for name, value in values.items()]


def step(name: str, **options: object) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(name, options=options)


def chart(title: str, about: str, unit: str, lines: Mapping[str, str], span: int = 12) -> timeseries.Panel:
    """`lines` maps a legend, which may use $col or $tag_<name>, to its query."""
    return (
        timeseries.Panel()
        .title(title)
        .description(about)
        .datasource(SOURCE)
        .targets(
            [
                Query(chr(ord("A") + index), text, "time_series", alias=legend)
                for index, (legend, text) in enumerate(lines.items())
            ]
        )
        .unit(unit)
        .color_scheme(FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .legend(
            common.VizLegendOptions()
            .show_legend(True)
            .display_mode(styles.LegendDisplayMode.LIST)
            .placement(styles.LegendPlacement.BOTTOM)
        )
        .tooltip(
            common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI).sort(styles.SortOrder.DESCENDING)
        )
        .span(span)
        .height(9)
    )


def logarithmic(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.scale_distribution(
        common.ScaleDistributionConfig().type(styles.ScaleDistribution.LOG).log(10)
    )


def count(title: str, about: str, colour: str, query: str) -> stat.Panel:
    """The query must give a 0 where it is known that there are none. No row is shown as no data."""
    steps = [model.Threshold(None, "text"), model.Threshold(1, colour)]
    return (
        stat.Panel()
        .title(title)
        .description(about)
        .datasource(SOURCE)
        .with_target(Query("A", query))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(styles.BigValueGraphMode.NONE)
        .color_scheme(FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .unit("none")
        .no_value("No data")
        .span(3)
        .height(5)
    )


def listing(
    title: str,
    about: str,
    queries: Mapping[str, str],
    columns: Mapping[str, Properties],
    steps: Sequence[model.DataTransformerConfig] = (),
) -> table.Panel:
    """A table of `columns`, in their order, taken from what the queries and then the steps give."""
    arrange = step(
        "organize",
        includeByName=dict.fromkeys(columns, True),
        indexByName={name: index for index, name in enumerate(columns)},
    )
    panel = (
        table.Panel()
        .title(title)
        .description(about)
        .datasource(SOURCE)
        .targets([Query(ref_id, text) for ref_id, text in queries.items()])
        .transformations([*steps, arrange])
        .color_scheme(FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
        .min_width(90)
        .span(24)
        .height(8)
    )
    for name, values in columns.items():
        panel.override_by_name(name, properties(values))
    return panel
