"""What Grafana does between a dashboard's JSON and the rows on screen, for the features that ours use.

It follows Grafana's source: the variable syntax and formats, the InfluxDB back end's macros and frames,
and five transformations. A feature that it does not know is an error. The InfluxDB behind it is real.
"""

import json
import re
import time
from urllib.parse import parse_qsl, quote, urlsplit

from tests.support import ROOT

GRAFANA = ROOT / "deploy" / "grafana"
PAGES = {
    page["uid"]: page for page in (json.loads(path.read_text()) for path in GRAFANA.glob("dashboards/*.json"))
}
ALL = "$__all"

_VARIABLE = re.compile(r"\$(\w+)|\$\{(\w+)(?:\.([^:^}]+))?(?::([^}]+))?\}")
_SECONDS = {"m": 60, "h": 3600, "d": 86400}


def _regex(value):
    if isinstance(value, list):
        return "(" + "|".join(map(_regex, value)) + ")"
    return re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", value)


def with_macros(query, start, end, interval="1m"):
    time_filter = f"time >= {int(start * 1000)}ms and time <= {int(end * 1000)}ms"
    return query.replace("$timeFilter", time_filter).replace("$__interval", interval)


class Page:
    """One dashboard, opened with these variables; the others take their defaults."""

    def __init__(self, influx, name, *, database=None, interval="1m", **chosen):
        self.influx, self.database, self.interval = influx, database, interval
        self.model = PAGES[f"bearing-monitor-{name}"]
        self.panels = {panel["title"]: panel for panel in self.model["panels"]}
        amount, unit = re.fullmatch(r"now-(\d+)(\w)", self.model["time"]["from"]).groups()
        self.range = time.time() - int(amount) * _SECONDS[unit], time.time()
        self.variables = {variable["name"]: variable for variable in self.model["templating"]["list"]}
        assert chosen.keys() <= self.variables.keys()
        self.values, self.options = {}, {}
        for key, variable in self.variables.items():
            options = self.options[key] = self._options(variable)
            wanted = chosen.get(key, variable.get("current", {}).get("value"))
            offered = [*options, ALL] if variable["includeAll"] else options
            if wanted is not None:
                assert set(wanted if isinstance(wanted, list) else [wanted]) <= set(offered), (
                    wanted,
                    offered,
                )
            self.values[key] = wanted or next(iter(options), "")

    def _options(self, variable):
        if variable["type"] == "custom":
            return variable["query"].split(",")
        names = {row["value"] for row in self.ask(variable["query"])}
        if pattern := variable.get("regex"):
            names = {found[1] for name in names if (found := re.search(pattern[1:-1], name))}
        return sorted(names)

    def fill(self, text, **scope):
        """One pass, as in Grafana. What is not a variable is left for the back end."""

        def value_of(found):
            name, path, style = found[1] or found[2], found[3], found[4]
            if name not in self.values and name not in scope:
                return found[0]
            value = scope[name] if name in scope else self.values[name]
            for key in path.split(".") if path else ():
                value = value[key]
            if style == "regex":
                return self.variables[name]["allValue"] if value == ALL else _regex(value)
            if style == "percentencode":
                return quote(value, safe="")
            if style == "queryparam":
                return f"var-{name}={quote(value, safe='')}"
            assert style is None and name in ("lookback", "__url_time_range"), f"{found[0]} is not escaped"
            return value

        return _VARIABLE.sub(value_of, text)

    def ask(self, query):
        return self.influx.query(with_macros(self.fill(query), *self.range, self.interval), self.database)

    def follow(self, url, row=None, labels=None):
        scope = {"__data": {"fields": row}, "__field": {"labels": labels}, "__url_time_range": "from=1&to=2"}
        address = urlsplit(self.fill(url, **scope))
        assert not address.fragment
        chosen = {key[4:]: value for key, value in parse_qsl(address.query) if key.startswith("var-")}
        return Page(self.influx, address.path.removeprefix("/d/bearing-monitor-"), **chosen)

    def style(self, title, name):
        """The overrides of one column or line."""
        overrides = self.panels[title]["fieldConfig"]["overrides"]
        (found,) = (override for override in overrides if override["matcher"]["options"] == name)
        return {one["id"]: one["value"] for one in found["properties"]}

    def shown(self, title, row, name):
        """A cell after its value mappings."""
        for mapping in self.style(title, name)["mappings"]:
            options, value = mapping["options"], row[name]
            if mapping["type"] == "range" and options["from"] <= value <= options["to"]:
                return options["result"]["text"]
            if mapping["type"] == "value" and (key := str(value).lower()) in options:
                return options[key]["text"]
        raise LookupError(f"{name} has no words for {row[name]!r}")

    def lines(self, title):
        """A chart's values by legend, oldest first, without the gaps."""
        lines = {}
        for target in self.panels[title]["targets"]:
            assert target["resultFormat"] == "time_series"
            tags = re.findall(r'"(\w+)"', target["query"].rpartition("GROUP BY")[2])
            for row in self.ask(target["query"]):
                for column in row.keys() - {"time", *tags}:
                    words = {"col": column} | {f"tag_{tag}": row[tag] for tag in tags}
                    legend = re.sub(r"\$(\w+)", lambda found, words=words: words[found[1]], target["alias"])
                    if row[column] is not None:
                        lines.setdefault(legend, []).append(row[column])
        return lines

    def rows(self, title):
        panel, frames = self.panels[title], {}
        for target in panel["targets"]:
            assert target["resultFormat"] == "table"
            if rows := self.ask(target["query"]):
                frames[target["refId"]] = [{"Time": row.pop("time") / 1e9} | row for row in rows]
        for step in panel.get("transformations", ()):
            if step["id"] == "merge":
                frames = {"merged": _merge(list(frames.values()))} if frames else {}
                continue
            only = step.get("filter", {"id": "byRefId", "options": "/.*/"})
            assert only["id"] == "byRefId"
            for name in frames:
                if re.search(only["options"][1:-1], name):
                    frames[name] = _STEPS[step["id"]](frames[name], **step["options"])
        assert len(frames) <= 1, "a table shows only its first frame"
        return next(iter(frames.values()), [])

    def marks(self):
        """The rows of each annotation query."""
        return {mark["name"]: self.ask(mark["target"]["query"]) for mark in self.model["annotations"]["list"]}


def _merge(frames):
    """Rows join where the columns that every frame has agree, and nothing else conflicts."""
    keys = sorted(set.intersection(*(set(rows[0]) for rows in frames)))
    blank = {name: None for rows in frames for name in rows[0]}
    merged, alike = [], {}
    for row in (row for rows in frames for row in rows):
        others = alike.setdefault(tuple(row[key] for key in keys), [])
        fitting = [other for other in others if all(other[name] in (None, row[name]) for name in row)]
        for other in fitting:
            other.update(row)
        if not fitting:
            others.append(blank | row)
            merged.append(others[-1])
    return merged


def _without(rows, exclude):
    return [{name: value for name, value in row.items() if name not in exclude["names"]} for row in rows]


def _calculate(rows, mode, reduce, alias, timeSeries):
    assert (mode, reduce["reducer"], timeSeries) == ("reduceRow", "sum", False)
    return [row | {alias: sum(row.get(name) or 0 for name in reduce["include"])} for row in rows]


def _sort(rows, sort):
    (key,) = sort  # Grafana ignores any further keys, and a missing cell upsets its order
    return sorted(rows, key=lambda row: row[key["field"]], reverse=key["desc"])


def _organize(rows, includeByName, indexByName):
    names = sorted(includeByName.keys() & rows[0].keys(), key=indexByName.get)
    return [{name: row[name] for name in names} for row in rows]


_STEPS = {
    "filterFieldsByName": _without,
    "calculateField": _calculate,
    "sortBy": _sort,
    "organize": _organize,
}
