"""The plan of a real daemon: its API, its command, its page, and the reload of the visits."""

import csv
import json
import signal
import time

import pytest
from playwright.sync_api import expect

from monitor.times import DAY, HOUR, iso
from tests.daemon.process import Daemon
from tests.daemon.web.crew import Api, chromium, tab
from tests.health.declines import service
from tests.servers import Mosquitto, wait_for
from tests.support import cli

MARKUP = "<b>IC 7"
NOW = time.time() // HOUR * HOUR
TOKEN = "planner"


def list_visits(folder, *visits):
    lines = [f"{train},{iso(NOW + days * DAY)},{slots}\n" for train, days, slots in visits]
    (folder / "visits.csv").write_text("train,time,slots\n" + "".join(lines))


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Train A has two wheelsets that decline and one slot. The other train is never in."""
    folder = tmp_path_factory.mktemp("plan")
    list_visits(folder, ("A", 0.5, 1), ("A", 300, 1), (MARKUP, 300, ""), ("Z9", 1, ""))
    settings = {"planning": {"visits": "visits.csv"}, "http": {"token": TOKEN}, "wear": {"backlog": "60d"}}
    with Mosquitto(folder) as broker, Daemon(folder, broker, **settings) as daemon:
        api, start = Api(daemon, TOKEN), NOW - 36 * DAY
        readings = service(36, {"1-1L": 12, "1-1R": None, "1-2L": None, "2-1R": 14}, train="A", start=start)
        api.feed(broker, readings + service(36, {"DE": 12}, train=MARKUP, start=start))
        wait_for(lambda: len(api.get("plan")["wheelsets"]) == 3, 60)
        yield daemon


def fits(plan):
    return sorted((one["train"], one["fit"]) for one in plan["wheelsets"])


def test_the_command_prints_the_plan_and_writes_its_files(daemon, tmp_path):
    plan = json.loads(cli("plan", "--json", *daemon.options).stdout)
    assert fits(plan) == [(MARKUP, "no visit"), ("A", "listed"), ("A", "no slot")]
    printed = cli("plan", *daemon.options).stdout
    assert all(words in printed for words in ("DOES NOT FIT", "no slot is free", "Spare wheelsets", "Z9"))
    for name in "plan.csv", "plan.ics":
        assert cli("plan", "A", "--out", tmp_path / name, *daemon.options).returncode == 0
    rows = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert [row["visit"] for row in rows] == ["", iso(NOW + DAY / 2)]
    assert (tmp_path / "plan.ics").read_text().count("BEGIN:VEVENT") == 2
    assert cli("plan", "--out", tmp_path / "plan.xls", *daemon.options).returncode == 2
    assert cli("plan", "B", "--out", tmp_path / "plan.csv", *daemon.options).returncode == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.csv", "plan.ics"]


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_shows_it_at_any_width_and_prints_it_bare(daemon, width, tmp_path):
    with chromium() as browser, tab(browser, daemon.url, viewport={"width": width, "height": 800}) as page:
        page.get_by_label("Access token").fill(TOKEN)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name="Plan", exact=True).first.click()
        expect(page.locator(".unfit tbody tr")).to_have_count(2)
        expect(page.locator(".unfit")).to_contain_text(f"{MARKUP} wheelset DE")
        too_wide = "parts => parts.some(part => part.scrollWidth > part.clientWidth)"
        assert not page.locator("body, .scroller").evaluate_all(too_wide)
        with page.expect_download() as saved:
            page.get_by_role("button", name="CSV").click()
        assert saved.value.path().read_text().count("\n") == 4
        page.emulate_media(media="print", color_scheme="dark")
        expect(page.get_by_role("button", name="Print")).to_be_hidden()
        expect(page.get_by_role("heading", name="Spare wheelsets")).to_have_css("color", "rgb(0, 0, 0)")


def test_visits_are_reloaded_with_the_settings_and_a_bad_table_changes_nothing(daemon):
    api = Api(daemon, TOKEN)
    before = api.get("plan")["wheelsets"]
    list_visits(daemon.folder, ("A", 0.5, "many"))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: any("visits.csv, line 2" in one["message"] for one in api.get("status")["problems"]))
    assert api.get("plan")["wheelsets"] == before

    list_visits(daemon.folder, ("A", 0.5, 2), ("A", 300, 1), (MARKUP, 0.5, ""), (MARKUP, 300, ""))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: api.get("bearing", train=MARKUP, position="DE")["health"]["advice"] == "replace", 30)
    assert {one["visit"] for one in api.get("plan")["wheelsets"]} == {iso(NOW + DAY / 2)}
