"""The page on a simulated fleet with a hot box, a worn bearing, a wheel flat and a dragging brake.

With SCREENSHOTS set to a folder, each view is saved there. That is where the manual's pictures come from.
"""

import json
import os
import re
import time
from collections import defaultdict

import msgspec
import pytest
from playwright.sync_api import expect

from monitor.simulation import Fault, Sampling, Scenario, Tick, simulate
from monitor.simulation.playback import messages
from monitor.times import HOUR, MINUTE
from tests.daemon.process import Daemon, publish
from tests.daemon.web.crew import Api, tab
from tests.servers import wait_for

LENGTH_S = 60 * HOUR
WEAR = Fault("wear", "T02", "1-3L", 24 * HOUR, 40 * HOUR)
FAULTS = (
    WEAR,
    Fault("hot-box", "T01", "2-3R", LENGTH_S - 80 * MINUTE, 90 * MINUTE),
    Fault("wheel-flat", "T01", "1-2L", 50 * HOUR),
    Fault("dragging-brake", "T02", "2-1L", 56 * HOUR, 10 * HOUR, size=20),
)
SCREENS = {"desktop": {"width": 1280, "height": 900}, "phone": {"width": 390, "height": 844}}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, broker):
    scenario = Scenario(
        start=time.time() // MINUTE * MINUTE - LENGTH_S,
        duration_s=LENGTH_S + 1,
        start_hour=6,
        cars=2,
        temperature_every_s=5 * MINUTE,
        faults=FAULTS,
    )
    sampled = msgspec.structs.replace(
        scenario, faults=(WEAR,), vibration_every_s=3 * HOUR, waveforms=Sampling(only_faulty=True)
    )
    geometry = msgspec.to_builtins(Sampling().geometry)
    with Daemon(
        tmp_path_factory.mktemp("daemon"), broker, site="Simulated depot", geometry=geometry
    ) as daemon:
        api = Api(daemon)
        by_topic = defaultdict(list)
        for topic, payload in (message for tick in simulate(scenario) for message in messages(tick)):
            by_topic[topic].append(json.loads(payload))
        publish(broker, by_topic.items())
        places = [("T01", "2-3R"), ("T01", "1-2"), ("T02", "1-3L"), ("T02", "2-bogie1")]
        wait_for(lambda: all(api.job(*place) for place in places), 120, 0.3)
        waveforms = [one for tick in simulate(sampled) for one in tick.waveforms]
        publish(broker, messages(Tick(0.0, [], waveforms)))
        wait_for(
            lambda: (
                (api.get("bearing", train="T02", position="1-3L")["diagnosis"] or {}).get("fault") == "outer"
            ),
            60,
            0.3,
        )
        yield daemon


@pytest.fixture(params=SCREENS)
def look(request, browser, daemon):
    """Opens a view, and checks that it fits the screen."""
    screen = SCREENS[request.param]
    with tab(browser, daemon.url, viewport=screen) as page:

        def look(name, address, ready, *opened):
            page.goto(f"{daemon.url}/#/{address}")
            expect(page.locator(ready).first).to_be_visible()
            for title in opened:
                page.locator("details:not([open]) summary", has_text=title).click()
            assert page.evaluate("document.documentElement.scrollWidth") == screen["width"]
            assert not any(word in page.content() for word in ("NaN", "undefined", ">null"))
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{name}-{request.param}.png", full_page=True)
            return page

        yield look


def test_a_wheel_and_a_brake_are_named_and_no_bearing_is_blamed(look):
    page = look("work-list", "", ".job")
    assert sorted(page.locator(".job h3").all_inner_texts()) == [
        "T01 1-2",
        "T01 2-3R",
        "T02 1-3L",
        "T02 2-bogie1",
    ]
    expect(page.locator(".job", has_text="A wheel flat. No bearing")).to_contain_text("Boxes: 1-2L, 1-2R")
    expect(look("train", "train?train=T02", "table").locator(".axle .alarmed")).to_have_count(2)
    expect(page.locator("tr", has_text="T02 1-3L")).to_contain_text(
        re.compile(r"(Withdraw|Replace|Plan)\d+ \w+ \d{4}")
    )
    expect(page.locator("tr", has_text="T02 1-1L")).to_contain_text("Run–no sign of wear")


def test_present_values_move_on_for_every_rule(api):
    alarms = [alarm for job in api.get("work-list")["jobs"] for alarm in job["alarms"]]
    assert {"wheel", "brake", "kurtosis", "vibration_trend"} <= {
        a["rule"] for a in alarms if a["present"] != a["value"]
    }


def test_a_hot_box_has_one_instruction_and_the_chart_behind_it(look):
    page = look("hot-box", "bearing?train=T01&position=2-3R", ".instruction")
    assert page.locator("main").inner_text().count("Stop the train") == 1
    assert page.evaluate("document.documentElement.scrollHeight") < 1800
    legend = page.locator(".card", has_text="Why").locator(".legend").first
    for name in "Axle box", "Expected", "Same-side boxes", "Critical limit":
        expect(legend).to_contain_text(name)


def test_a_worn_bearing_shows_its_spectrum_and_its_trend_against_the_limit(look):
    page = look(
        "worn", "bearing?train=T02&position=1-3L", ".instruction", "Envelope spectrum", "Other trends"
    )
    expect(page.locator(".instruction")).to_contain_text("Damage to the outer race")
    expect(page.locator(".spectrum .legend")).to_contain_text("Outer race")
    expect(page.get_by_text("Defect frequencies, times the noise")).to_be_visible()
    expect(page.locator(".chart", has_text="RMS, times its baseline")).to_contain_text("Warning limit")
