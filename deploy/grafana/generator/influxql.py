"""The queries. A name reaches InfluxQL only as an escaped, anchored regular expression."""

from typing import Any

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.dashboard import DataSourceRef

SOURCE = DataSourceRef(type_val="influxdb", uid="bearing-monitor")

SITE = '"site" =~ /^${site:regex}$/'
TRAIN = SITE + ' AND "train" =~ /^${train:regex}$/'
BEARING = TRAIN + ' AND "position" =~ /^${position:regex}$/'

# `axle` and `side` are empty for a position that is not <car>-<axle><L|R>, and then these match nothing.
_OTHERS = TRAIN + ' AND "position" !~ /^${position:regex}$/ AND "position" =~ /.-[0-9]{1,4}[LR]$/'
AXLE_MATE = _OTHERS + ' AND "position" =~ /^${axle:regex}[LR]$/'
SAME_SIDE = _OTHERS + ' AND "position" =~ /[0-9]${side:regex}$/'

LATELY = "time > now() - ${lookback}"
LAST_EVENTS = "$timeFilter ORDER BY time DESC LIMIT 500"
PER_BEARING = '"site", "train", "position"'


class Query(Builder[Dataquery]):
    """The SDK has no builder for InfluxDB."""

    def __init__(self, ref_id: str, text: str, result_format: str = "table", **more: Any) -> None:
        self._model = {
            "refId": ref_id,
            "datasource": SOURCE,
            "rawQuery": True,
            "query": text,
            "resultFormat": result_format,
            **more,
        }

    def build(self) -> Dataquery:
        return UnknownDataquery(self._model)


def trend(select: str, measurement: str, where: str, per: str = "", fill: str = "none") -> str:
    groups = "time($__interval)" + (f', "{per}"' if per else "")
    return (
        f'SELECT {select} FROM "{measurement}" WHERE {where} AND $timeFilter GROUP BY {groups} fill({fill})'
    )


def newest(select: str, measurement: str, where: str, per: str = PER_BEARING) -> str:
    """Whole points: `last` of each field would bring back a value that the newest point no longer has."""
    return (
        f'SELECT {select} FROM "{measurement}" WHERE {where} AND {LATELY}'
        f" GROUP BY {per} ORDER BY time DESC LIMIT 1"
    )


def standing(select: str, where: str, only: str = "", per: str = "") -> str:
    """The alarms whose last event, however long ago, did not clear them."""
    last_events = (
        'SELECT last("state") AS "state", "kind", "severity", "message" FROM "bearing_alarm"'
        f' WHERE {where} GROUP BY {PER_BEARING}, "rule"'
    )
    return (
        f"SELECT {select} FROM ({last_events}) WHERE \"state\" != 'cleared'"
        + (f" AND {only}" if only else "")
        + (f" GROUP BY {per}" if per else "")
    )
