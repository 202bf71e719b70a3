import re
import time

import pytest

from monitor.core.readings import Reading
from monitor.daemon.web.cache import AnswerCache
from monitor.daemon.web.server import API_ROUTES
from tests.servers import wait_for
from tests.support import ROOT


def test_the_work_list_is_one_job_a_bearing_by_urgency(api, broker):
    for position, temperature_c in ("shelved", 105.0), ("warm", 85.0), ("seen", 105.0), ("hot", 105.0):
        api.feed(broker, [Reading("U", position, temperature_c=temperature_c, ambient_c=40.0)])
    api.heat(broker, "U", "well", 45.0)
    wait_for(lambda: all(len(api.job("U", at)["alarms"]) > 1 for at in ("hot", "seen", "shelved")))
    api.post("ack", train="U", position="seen")
    api.post("shelve", train="U", position="shelved", **{"for": "8h"})

    found = api.get("work-list", train="U")
    assert [job["position"] for job in found["jobs"]] == ["hot", "seen", "warm", "shelved"]
    assert [alarm["rule"] for alarm in found["jobs"][0]["alarms"]] == ["temperature", "rise"]
    page = api.get("work-list", train="U", offset=1, limit=2)
    assert (page["total"], [job["position"] for job in page["jobs"]]) == (4, ["seen", "warm"])
    (train,) = api.get("trains", train="U")["trains"]
    assert (train["bearings"], train["jobs"], train["severity"]) == (5, 4, "critical")
    assert api.get("status")["jobs"]["shelved"] == 1
    for query, positions in [
        ({"severity": "critical", "kind": "condition"}, ["hot", "seen"]),
        ({"severity": "shelved"}, ["shelved"]),
        ({"kind": "sensor"}, []),
    ]:
        assert [job["position"] for job in api.get("work-list", train="U", **query)["jobs"]] == positions


def test_a_whole_train_is_answered_only_as_it_was_shown(api, broker):
    for train, position in ("V", "a"), ("V", "b"), ("V2", "a"):
        api.heat(broker, train, position)
    assert api.ask("/api/ack", {"train": "V", "seen": {"a": "critical"}}).status == 409
    for route, more, state in (
        ("shelve", {"for": "1h"}, "shelved"),
        ("unshelve", {}, "raised"),
        ("ack", {}, "acknowledged"),
    ):
        api.post(route, train="V", **more)
        assert [job["state"] for job in api.get("work-list", train="V")["jobs"]] == [state] * 2
    assert api.job("V2", "a")["state"] == "raised"


def test_bearings_are_found_by_any_name_and_sorted_as_people_count(api, broker):
    train = "Zürich/4 #?&="
    api.feed(broker, [Reading(train, at, temperature_c=30.0) for at in ("10-1L", "2-1L", "1-1L")])
    api.post("fleet", bearings=[{"train": train, "position": "2-1L", "serial": "Q-451"}])
    assert [one["position"] for one in api.get("bearings", train=train)["bearings"]] == [
        "1-1L",
        "2-1L",
        "10-1L",
    ]
    assert [one["position"] for one in api.get("bearings", search="zÜr q-45")["bearings"]] == ["2-1L"]
    (step,) = wait_for(lambda: api.get("steps", train=train, position="1-1L")["steps"])
    assert step["temperature_c"] == 30
    assert step["rul_p10_h"] < step["rul_p50_h"] < step["rul_p90_h"]


def test_a_critical_that_cools_waits_for_its_acknowledgement(api, broker):
    api.heat(broker, "C", "a")
    alarm_id = wait_for(lambda: api.job("C", "a"))["alarms"][0]["id"]
    for temperature_c in 90.0, 70.0, 60.0, 59.0, 58.0:
        api.heat(broker, "C", "a", temperature_c)
    wait_for(lambda: api.job("C", "a")["state"] == "cooled")
    assert api.job("C", "a")["severity"] == "critical"
    assert api.post("ack", id=alarm_id)["changed"][0]["state"] == "cleared"
    assert not api.job("C", "a")


def test_an_order_made_on_a_warning_does_not_cover_the_critical_that_followed(api, broker):
    api.heat(broker, "W", "a", 85.0)
    api.heat(broker, "W", "a", 105.0)
    seen = {"train": "W", "position": "a", "seen": "warning"}
    assert api.ask("/api/ack", seen).status == api.ask("/api/shelve", seen | {"for": "1h"}).status == 409
    assert api.job("W", "a")["state"] == "raised"


def test_a_shelf_ends_by_itself(api, broker):
    api.heat(broker, "S", "a")
    assert api.post("shelve", train="S", position="a", **{"for": "500ms"})["changed"][0]["state"] == "shelved"
    wait_for(lambda: api.job("S", "a")["state"] == "raised")


def test_a_bad_request_gets_its_cause_as_json(api, broker):
    api.heat(broker, "B", "a")
    place = {"train": "B", "position": "a"}
    for path, body, status, cause in [
        ("bearing?train=B", None, 400, "`position`"),
        ("bearing?train=b&position=a", None, 404, "is 'B' meant"),
        ("bearing?train=%FF&position=a", None, 404, "no train"),
        ("bearings?limit=-1", None, 400, "`limit`"),
        ("bearings?sort=age", None, 400, "position, rul"),
        ("work-list?severity=bad", None, 400, "warning, critical, shelved"),
        ("ack", {"train": "b"}, 404, "is 'B' meant"),
        ("unshelve", {"train": "B"}, 400, "no shelved alarm"),
        ("unreplace", place, 400, "no replacement"),
        ("nothing", None, 404, "Not Found"),
        ("ack", None, 405, "Not Allowed"),
        ("ack", b"{", 400, "truncated"),
        ("ack", b'{"by": "\xff"}', 400, "cannot use"),
        ("ack", b'{"by": "\\ud800"}', 400, "cannot use"),
        ("ack", [], 400, "Expected `object`"),
        ("ack", {}, 400, "name a bearing"),
        ("ack", {"id": "0-1"}, 404, "no alarm"),
        ("ack", place | {"who": "me"}, 400, "unknown field `who`"),
        ("ack", place | {"rule": "rms"}, 400, "the bearing has temperature"),
        ("ack", place | {"note": "x" * 1001}, 400, "note"),
        ("ack", place | {"note": "x" * 40_000}, 413, "body size"),
        ("shelve", place, 400, "a shelf always ends"),
        ("shelve", place | {"for": "8"}, 400, "not a duration"),
        ("shelve", place | {"for": "9" * 200 + "d"}, 400, "within a year"),
        ("shelve", place | {"until": "2020-01-01"}, 400, "in the future"),
        ("shelve", place | {"until": "0001-01-01T00:00+14:00"}, 400, "in the future"),
        ("unshelve", place, 400, "no shelved alarm"),
        ("replace", place | {"outcome": "broken"}, 400, "outcome"),
        ("replace", place | {"outcome": "failed", "at": "1e999"}, 400, "at:"),
        ("fleet", {"bearings": [place | {"age_h": -1}]}, 400, "bearings[0].age_h"),
    ]:
        answer = api.ask(f"/api/{path}", body)
        assert (answer.status, cause in answer.body["error"]) == (status, True), (path, answer.body)
    assert api.job("B", "a")["state"] == "raised"


def test_the_reference_lists_exactly_the_routes():
    routes = {f"{route.method} {route.path}" for route in API_ROUTES}
    manual = (ROOT / "docs/api.md").read_text()
    assert set(re.findall(r"`(\w+ /api/\S+)`", manual)) == routes


@pytest.mark.parametrize(("cost_s", "made"), [(0.0, 4), (0.06, 2)])
def test_only_a_costly_answer_is_shared_and_only_until_someone_acts(cost_s, made):
    recent, calls = AnswerCache(), []

    def make():
        calls.append(began := time.thread_time())
        while time.thread_time() < began + cost_s:
            pass

    for _ in range(2):
        recent.get("jobs", make)
        recent.get("jobs", make)
        recent.forget()
    assert len(calls) == made
