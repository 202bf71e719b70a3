"""The committed files, without a server."""

import re
from itertools import combinations

import pytest
import yaml

from deploy.grafana.generator.dashboards import files
from tests.deploy.grafana.standin import GRAFANA, PAGES
from tests.support import ROOT

SOURCES = ["provisioning/datasources/influxdb.yaml", "influxdb-token.yaml"]


def test_the_committed_json_is_what_the_generator_gives():
    committed = {path.name: path.read_text() for path in (GRAFANA / "dashboards").iterdir()}
    assert committed == files(), "run: python -m deploy.grafana.generator"


@pytest.mark.parametrize("name", SOURCES)
def test_each_data_source_is_the_one_that_dashboards_and_the_alert_use(name):
    (source,) = yaml.safe_load((GRAFANA / name).read_text())["datasources"]
    used = set(re.findall(r'"type": "influxdb",\s+"uid": "(.*)"', "".join(files().values())))
    alert = (GRAFANA / "provisioning/alerting/bearing-monitor.yaml").read_text()
    assert used == set(re.findall(r"datasourceUid: (?!__expr__)(.*)", alert)) == {source["uid"]}


@pytest.mark.parametrize("name", SOURCES)
def test_the_manual_names_every_environment_variable(name):
    variables = re.findall(r"\$(\w+)", (GRAFANA / name).read_text())
    manual = (ROOT / "docs/operations.md").read_text()
    assert len(variables) >= 3
    assert [variable for variable in variables if f"`{variable}`" not in manual] == []


@pytest.mark.parametrize("uid", sorted(PAGES))
def test_panels_are_explained_have_units_and_do_not_overlap(uid):
    panels = PAGES[uid]["panels"]
    for panel in panels:
        assert panel["description"]
        assert panel["type"] == "table" or panel["fieldConfig"]["defaults"]["unit"]
        assert panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24
    for one, other in combinations(panels, 2):
        a, b = one["gridPos"], other["gridPos"]
        assert one["id"] != other["id"]
        assert any(a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in ("xw", "yh"))
