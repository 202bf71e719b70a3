"""The alert for a daemon that has gone quiet, run at chosen moments after the daemons' last reports."""

import pytest
import yaml

from monitor.times import DAY, MINUTE
from tests.deploy.grafana.depot import NORTH, SOUTH
from tests.deploy.grafana.standin import GRAFANA, with_macros

(GROUP,) = yaml.safe_load((GRAFANA / "provisioning/alerting/bearing-monitor.yaml").read_text())["groups"]
(RULE,) = GROUP["rules"]


def breaches(influx, now):
    """By site, whether the rule's condition holds."""
    query, reduce, threshold = RULE["data"]
    assert (reduce["model"]["expression"], reduce["model"]["reducer"]) == (query["refId"], "last")
    assert (threshold["model"]["expression"], threshold["refId"]) == (reduce["refId"], RULE["condition"])
    evaluator = threshold["model"]["conditions"][0]["evaluator"]
    assert evaluator["type"] == "lt"
    span = query["relativeTimeRange"]
    rows = influx.query(with_macros(query["model"]["query"], now - span["from"], now - span["to"]))
    return {row["site"]: row["moving_average"] < evaluator["params"][0] for row in rows}


@pytest.fixture
def last_report(filled):
    return filled.query("SELECT last(uptime_s) FROM monitor_status")[0]["time"] / 1e9


def test_it_is_calm_while_reports_come_even_on_the_minute(filled, last_report):
    for now in last_report + 10, (last_report // MINUTE + 1) * MINUTE:
        assert breaches(filled, now) == {NORTH: False, SOUTH: False}


@pytest.mark.parametrize("quiet_s", [3 * MINUTE, DAY])
def test_it_names_the_quiet_sites(filled, last_report, quiet_s):
    assert breaches(filled, last_report + quiet_s) == {NORTH: True, SOUTH: True}


def test_no_answer_at_all_is_an_alert_too(filled, last_report):
    assert breaches(filled, last_report + 3 * DAY) == {}
    assert RULE["noDataState"] == RULE["execErrState"] == "Alerting"


def test_it_has_what_grafana_needs_to_start():
    assert all(GROUP[key] for key in ("name", "folder", "interval"))
    assert all(RULE[key] for key in ("uid", "title", "for"))
    assert all(step["relativeTimeRange"]["from"] > step["relativeTimeRange"]["to"] for step in RULE["data"])
