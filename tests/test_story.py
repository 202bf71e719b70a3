"""One hot box, from its first warmth to a new bearing, with every part real."""

import time

import pytest
from msgspec import structs
from playwright.sync_api import expect

from monitor.simulation import Fault, Scenario, episodes, simulate
from monitor.times import HOUR, MINUTE, iso
from tests.daemon.process import Daemon, publish
from tests.daemon.web.crew import Api, act, chromium, tab
from tests.receivers import Mailbox, Webhook, text_of
from tests.servers import wait_for

PLACE = {"train": "T01", "position": "1-2L"}
HERE = "WHERE train = 'T01' AND position = '1-2L'"


def hot_box():
    """Ticks up to a failure that comes about now, and a few of the sound bearing that follows it."""
    fault = Fault("hot-box", *PLACE.values(), onset_s=HOUR, duration_s=30 * MINUTE)
    scenario = Scenario(duration_s=2 * HOUR, trains=1, cars=1, faults=(fault,))
    lasts_s = episodes(scenario)[0].end - scenario.start
    scenario = structs.replace(scenario, start=(time.time() - lasts_s) // MINUTE * MINUTE)
    failure, ticks = scenario.start + lasts_s, list(simulate(scenario))
    return [t for t in ticks if t.time < failure], [t for t in ticks if 0 < t.time - failure < 4 * MINUTE]


def test_a_hot_box_is_told_once_acknowledged_and_replaced(tmp_path, broker, influx):
    mail, hook = Mailbox(), Webhook()
    routes = [{"url": receiver.url, "severity": "critical"} for receiver in (mail, hook)]
    with mail, hook, Daemon(tmp_path, broker, influx, notify=routes) as daemon, chromium() as browser:
        api, (heating, renewed) = Api(daemon), hot_box()

        def play(ticks):
            publish(broker, [reading for tick in ticks for reading in tick.readings])
            wait_for(
                lambda: {one["heard"] for one in api.get("bearings")["bearings"]} == {iso(ticks[-1].time)}
            )
            wait_for(lambda: api.get("status")["notices_waiting"] == 0)

        with tab(browser, daemon.url) as page:
            expect(page.get_by_text("No bearing has reported yet")).to_be_visible()

            # It heats, and the crew hears of it once by each route.
            play(heating[:-1])
            (notice,), (letter,) = hook.wait(1), mail.wait(1)
            assert notice.items() >= (PLACE | {"severity": "critical", "state": "raised"}).items()
            assert "T01 1-2L" in letter["Subject"]
            assert "Stop the train" in text_of(letter)

            # They acknowledge in the browser.
            job = page.locator(".job")
            expect(job).to_contain_text("Critical")
            act(page, job, "Acknowledge", by="night shift", note="Held at the next stop")
            expect(job.locator(".state")).to_have_text("Acknowledged")
            wait_for(lambda: api.get("status")["notices_waiting"] == 0)

            # The daemon is killed. The gateway sends everything again, and the box is still hot.
            daemon.kill()
            daemon.start()
            play(heating)
            assert (len(hook.received), len(mail.received)) == (1, 1)
            page.reload()
            expect(job).to_contain_text("night shift")
            # Age comes from the fold, which waits for the upload to pause.
            old = wait_for(lambda: (found := api.get("bearing", **PLACE))["age_h"] > 0.5 and found)

            # The bearing is replaced.
            act(
                page,
                job,
                "Replace",
                by="fitter",
                prepare=lambda form: form.get_by_label("found damaged").check(),
            )
            expect(page.get_by_text("Nothing needs the crew")).to_be_visible()

        play(renewed)
        new = wait_for(lambda: (found := api.get("bearing", **PLACE))["health"] and found)
        assert (new["alarms"], new["age_h"], new["health"]["stage"]) == (
            [],
            pytest.approx(0, abs=0.1),
            "run-in",
        )
        assert new["temperature_c"] < 50 < old["temperature_c"]
        (ended,) = new["earlier_bearings"]
        assert (ended["life"], ended["outcome"], ended["by"]) == (old["life"], "failed", "fitter")
        wait_for(lambda: influx.query(f"SELECT last(age_h) FROM bearing_health {HERE}")[0]["last"] < 0.1)
        daemon.stop()

    assert [one["state"] for one in hook.received] == ["raised", "cleared"]
    assert len(mail.received) == 2
    stored = influx.query(
        f"SELECT * FROM bearing_alarm {HERE} AND rule = '{notice['rule']}' AND severity = 'critical'"
    )
    assert [row["state"] for row in stored] == ["raised", "acknowledged", "cleared"]
