"""The crew's page in Chromium."""

import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from monitor.core.readings import Reading
from tests.daemon.process import Daemon
from tests.daemon.web.crew import POSITIONS, Api, act, tab
from tests.servers import Mosquitto, wait_for

MARKUP = '<img src=x onerror="document.title=1">&amp;</b>'


@pytest.fixture
def page(browser, daemon):
    with tab(browser, daemon.url, timezone_id="Asia/Tokyo") as page:
        yield page


def run(api, broker, train, positions=POSITIONS):
    """The last two hours, up to a minute ago."""
    times = [round(time.time()) - 60 - 600 * step for step in reversed(range(13))]
    kinds = {"temperature_c": 35.0}, {"rms_g": 0.5}
    api.feed(
        broker,
        [
            Reading(train, at, when, **{name: value + step % 3 / 10 for name, value in kind.items()})
            for step, when in enumerate(times)
            for at in positions
            for kind in kinds
        ],
    )


def job(page, name):
    return page.locator(".job", has=page.get_by_role("heading", name=name, exact=True))


def test_an_alarm_appears_by_itself_and_leads_to_the_train_and_the_trends(page, api, broker):
    expect(page.locator("#view .card").first).to_be_visible()
    run(api, broker, "A")
    api.heat(broker, "A", "1-2L")
    expect(job(page, "A 1-2L")).to_contain_text("Critical")

    page.locator(".tile", has=page.get_by_text("A", exact=True)).click()
    expect(page.get_by_role("heading", name="Train A")).to_be_visible()
    expect(page.locator(".box")).to_have_count(8)
    hot = page.locator(".box", has=page.locator(".mark"))  # a shape, and not only a colour
    expect(hot).to_have_text("2L105°")
    assert "Critical, Not acknowledged" in hot.get_attribute("aria-label")

    hot.click()
    expect(page.locator(".instruction .action")).to_contain_text("Stop the train")
    expect(page.locator(".chart .legend").first).to_contain_text("Axle box 105.0 °C")
    page.get_by_text("Other trends").click()
    expect(page.locator(".chart h3")).to_contain_text(["Temperature", "Vibration RMS", "Remaining life"])
    assert page.locator("path.band").bounding_box()["height"] > 0
    assert "NaN" not in page.content()


def test_shelve_unshelve_and_a_backdated_move(page, api, broker):
    run(api, broker, "B")
    api.heat(broker, "B", "1-1L")
    page.reload()
    entry = job(page, "B 1-1L")
    act(page, entry, "Shelve", prepare=lambda form: form.get_by_label("Shelve for").select_option("8 hours"))
    expect(entry).to_contain_text("Shelved until")
    until = datetime.fromisoformat(api.job("B", "1-1L")["alarms"][0]["until"])
    assert until.timestamp() == pytest.approx(time.time() + 8 * 3600, abs=120)
    act(page, entry, "Unshelve")
    expect(entry).to_contain_text("Not acknowledged")

    moved = api.get("bearing", train="B", position="1-4R")["life"]
    at = time.time() // 60 * 60 - 3600

    def move(form):
        form.get_by_label("What goes in").select_option("move")
        form.get_by_role("textbox", name="Other position").fill("1-4L")
        form.get_by_label("It was still sound").check()
        form.get_by_label("The whole wheelset").check()
        form.get_by_label("When").fill(f"{datetime.fromtimestamp(at + 9 * 3600, UTC):%Y-%m-%dT%H:%M}")

    page.get_by_label("Find a bearing").fill("b 1-2l")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="B 1-2L").click()
    expect(page.get_by_role("heading", name="B 1-2L", exact=True)).to_be_visible()
    act(page, page.locator(".heading"), "Replace", prepare=move)
    expect(page.locator(".card", has_text="Earlier positions")).to_contain_text("B 1-4L")
    mate = api.get("bearing", train="B", position="1-2R")
    assert (mate["life"], datetime.fromisoformat(mate["fitted"]).timestamp()) == (moved, at)

    act(page, page, "Undo replacement")
    expect(page.get_by_text("Earlier positions")).to_have_count(0)
    assert api.get("bearing", train="B", position="1-4R")["life"] == moved
    act(page, page, "Rebase")
    expect(page.locator(".card", has_text="History")).to_contain_text("Rebased")


def test_filters_and_the_answer_to_a_whole_train(page, api, broker):
    for position, temperature_c in ("a", 105.0), ("b", 85.0):
        api.heat(broker, "F", position, temperature_c)
    page.reload()
    page.get_by_label("Train", exact=True).select_option("F")
    expect(page.locator(".job h3")).to_have_text(["F a", "F b"])
    page.get_by_label("Severity").select_option("Warning")
    expect(page.locator(".job h3")).to_have_text(["F b"])
    page.get_by_label("Kind").select_option("Sensor")
    expect(page.get_by_text("No job matches")).to_be_visible()

    page.get_by_role("link", name="Train F").click()
    act(page, page.locator(".heading"), "Acknowledge all")
    expect(page.locator(".job .state")).to_have_text(["Acknowledged"] * 2)
    expect(page.locator(".drawing")).to_contain_text("No box of this train is compared with another")


def test_a_form_that_was_opened_on_a_warning_is_refused_once_it_is_critical(page, api, broker):
    api.heat(broker, "C", "a", 85.0)
    page.reload()
    dialog = act(page, job(page, "C a"), "Acknowledge", prepare=lambda _: api.heat(broker, "C", "a"))
    expect(dialog.get_by_role("alert")).to_contain_text("it has become critical")
    assert api.job("C", "a")["state"] == "raised"


def test_names_and_notes_stay_text(page, api, broker):
    api.heat(broker, MARKUP, MARKUP)
    api.post("fleet", bearings=[{"train": MARKUP, "position": MARKUP, "serial": MARKUP, "class": MARKUP}])
    page.reload()
    entry = job(page, f"{MARKUP} {MARKUP}")
    act(page, entry, "Acknowledge", by=MARKUP, note=MARKUP)
    expect(entry.locator(".signature")).to_have_text(f"{MARKUP} · {MARKUP}")
    assert page.locator("img").count() == 1  # the logo
    entry.get_by_role("link").click()
    expect(page.locator(".figures")).to_contain_text(f"Serial{MARKUP}class {MARKUP}")
    assert page.locator("img").count() == 1
    page.get_by_role("link", name=f"Train {MARKUP}").click()
    expect(page.locator("td").first).to_have_text(f"{MARKUP} {MARKUP}")
    assert page.locator("img").count() == 1


def test_every_view_fits_a_small_phone(browser, daemon, api, broker):
    train = "P" * 80
    run(api, broker, train)
    api.heat(broker, train, "1-1L")
    with tab(browser, daemon.url, viewport={"width": 320, "height": 568}, has_touch=True) as page:
        for view in "", f"train?train={train}", f"bearing?train={train}&position=1-1L":
            page.goto(f"{daemon.url}/#/{view}")
            page.reload()
            expect(page.locator(".drawing")).to_be_attached()
            page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") == 320, view
        page.get_by_role("button", name="Replace", exact=True).tap()
        submit = page.get_by_role("dialog").get_by_role("button", name="Replace")
        expect(submit).to_be_in_viewport(ratio=1)
        assert submit.bounding_box()["height"] >= 44


def test_it_says_when_the_daemon_is_gone_and_recovers(page, daemon, api, broker):
    api.heat(broker, "S", "a")
    page.reload()
    expect(job(page, "S a")).to_be_visible()
    daemon.kill()
    try:
        expect(page.locator("#banners")).to_contain_text("The monitor is not answering")
        expect(page).to_have_title("STALE · Bearing monitor")
        expect(act(page, job(page, "S a"), "Acknowledge")).to_contain_text("may not have been recorded")
    finally:
        daemon.start()
    expect(page.locator("#pulse")).to_contain_text("Live")
    expect(page.locator("#banners")).to_be_empty()


def test_it_says_when_readings_are_old_or_cannot_arrive(browser, tmp_path):
    with Mosquitto(tmp_path) as broker, Daemon(tmp_path, broker) as daemon:
        Api(daemon).feed(broker, [Reading("T1", "1-1L", time.time() - 3 * 3600, temperature_c=30.0)])
        with tab(browser, daemon.url) as page:
            expect(page.locator("#banners")).to_have_text(
                "The newest reading of any train was taken 3 h ago."
            )
            assert "Not heard" in page.locator("a.box").get_attribute("aria-label")
            broker.kill()
            wait_for(lambda: daemon.get("/readyz")[0] == 503)
            page.reload()
            expect(page.locator("#banners")).to_contain_text("broker")
