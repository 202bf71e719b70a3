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
# A daemon restates its alarms every 5 minutes. With nothing this recent, nobody knows what stands.
RESTATED = "time > now() - 15m"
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


def newest(always: str, others: str, measurement: str, where: str, per: str = PER_BEARING) -> str:
    """Whole points, chosen by a field that each of them has.

    `last` of each field would bring back a value that the newest point no longer has, and so would
    `LIMIT 1` on InfluxDB 3.
    """
    return (
        f'SELECT last("{always}") AS "{always}", {others} FROM "{measurement}"'
        f" WHERE {where} AND {LATELY} GROUP BY {per}"
    )


def standing(select: str, where: str, only: str = "", per: str = f'{PER_BEARING}, "rule"') -> str:
    """The alarms that have not cleared, however long ago they were raised."""
    latest = (
        'SELECT last("urgency") AS "urgency", "state", "kind", "severity", "message", "changed_ms"'
        f' FROM "monitor_alarms" WHERE {where} AND {RESTATED} GROUP BY {PER_BEARING}, "rule"'
    )
    return f'SELECT {select} FROM ({latest}) WHERE "urgency" > 0{only and f" AND {only}"} GROUP BY {per}'


def totals(select: str) -> str:
    """Of each site whose alarms are known, and of no other."""
    return f'SELECT {select} FROM "monitor_alarms" WHERE {SITE} AND {RESTATED} GROUP BY "site"'
