"""What Grafana does between a dashboard's JSON and the rows on screen, for the features that ours use.

Transformations and value mappings are Grafana's own, from `@grafana/data`. Variables, macros and legends
follow its source, and a feature that they do not know is an error. The InfluxDB behind it is real.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlsplit

from tests.support import ROOT

GRAFANA = ROOT / "deploy" / "grafana"
PAGES = {
    page["uid"]: page for page in (json.loads(path.read_text()) for path in GRAFANA.glob("dashboards/*.json"))
}
ALL = "$__all"

_VARIABLE = re.compile(r"\$(\w+)|\$\{(\w+)(?:\.([^:^}]+))?(?::([^}]+))?\}")
_SECONDS = {"m": 60, "h": 3600, "d": 86400}


@cache
def _renderer():
    """Its packages go into the virtual environment. It ends with its input, when this process does."""
    here, packages = Path(__file__).parent, Path(sys.prefix, "grafana-data")
    lock, installed = here / "package-lock.json", packages / "installed-lock.json"
    if not installed.exists() or installed.read_bytes() != lock.read_bytes():
        packages.mkdir(exist_ok=True)
        for file in lock, here / "package.json":
            shutil.copy(file, packages)
        subprocess.run(["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"], cwd=packages, check=True)
        shutil.copy(lock, installed)
    env = os.environ | {"NODE_PATH": str(packages / "node_modules")}
    pipe = subprocess.PIPE
    return subprocess.Popen(["node", here / "render.cjs"], stdin=pipe, stdout=pipe, env=env, text=True)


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

    def render(self, title, failing="^$"):
        """A query that matches `failing` gives Grafana no frame, as after an error."""
        panel, results = self.panels[title], []
        for target in panel["targets"]:
            assert target["resultFormat"] == "table"
            if not re.search(failing, target["query"]) and (rows := self.ask(target["query"])):
                rows = [{"Time": row.pop("time") / 1e6} | row for row in rows]
                results.append({"refId": target["refId"], "rows": rows})
        print(json.dumps({"panel": panel, "results": results}), file=_renderer().stdin, flush=True)
        return json.loads(_renderer().stdout.readline())

    def rows(self, title, failing="^$"):
        """Each has its cells' values, and under `shown` the words of those that have value mappings."""
        frames = self.render(title, failing)
        assert len(frames) <= 1, "a table shows only its first frame"
        return frames[0] if frames else []

    def marks(self):
        """The rows of each annotation query."""
        return {mark["name"]: self.ask(mark["target"]["query"]) for mark in self.model["annotations"]["list"]}
