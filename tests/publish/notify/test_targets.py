"""One URL with several targets, of which one fails."""

import pytest

from monitor.core.settings.schema import Settings
from tests.alarms.shift import OTHER, route
from tests.publish.notify.test_delivery import failed, flood
from tests.servers import HOST

CREW, GONE = "crew@depot.example", "gone@depot.example"
STORY = [f"{news}: T1 1-1L rise above ambient" for news in ("WARNING", "CRITICAL", "CLEARED")]


def is_drained(depot):
    return lambda: not depot.notifier.counters()["crew"].waiting


@pytest.mark.parametrize(
    "addresses",
    [f"to={CREW},{GONE}", f"to={GONE},{CREW}", f"to={CREW}&cc={GONE}", f"to={GONE}&bcc={CREW}&retry=2"],
)
def test_a_refused_address_neither_floods_nor_delays_the_others_and_catches_up(depot, mail, addresses):
    mail.refuses.add(GONE)
    both = route(mail.url.replace(f"to={CREW}", addresses), name="crew")
    depot.start(both)
    for count, severity in enumerate(("warning", "critical", None), 1):
        depot.finds(rise=severity)
        mail.wait(count)
    depot.until(failed(depot, 5))
    depot.stop()
    depot.start(both)
    depot.until(failed(depot))
    ((rule, (_, message)),) = depot.on_loop(depot.notifier.problems).items()
    assert (rule, GONE in message, CREW in message) == ("notify_crew", True, False)

    mail.refuses.clear()
    depot.until(is_drained(depot))
    assert mail.subjects(CREW) == STORY
    assert mail.subjects(GONE) in (STORY, STORY[1:])  # a critical may overtake its warning
    assert depot.on_loop(depot.notifier.problems) == {}
    depot.finds(OTHER, rise="warning")
    assert depot.flush()
    assert mail.subjects(CREW)[3:] == mail.subjects(GONE)[-1:] == ["WARNING: T1 2-1L rise above ambient"]


@pytest.mark.parametrize("fault", ["refuses", "hangs"])
def test_so_it_is_with_another_scheme(depot, hook, fault):
    def topics():
        return [body["topic"] for body in hook.received]

    bad = hook.hang if fault == "hangs" else lambda: 403
    hook.status = lambda body: bad() if body["topic"] == "night" else 200
    url = f"ntfy://{HOST}:{hook.port}/day/night/late?mode=private&rto=600"
    depot.start(route(url, name="crew", timeout=1.0))
    depot.finds(rise="warning")
    hook.wait(2)
    depot.finds(rise="critical")
    hook.wait(4)
    depot.until(depot.notifier.problems)
    assert ": night: " in depot.on_loop(depot.notifier.problems)["notify_crew"][1]
    assert sorted(topics()) == ["day", "day", "late", "late"]


def test_a_target_that_may_be_a_key_is_named_by_its_place(depot, hook):
    key = "s3cr3t" * 5
    hook.status = lambda body: 403 if body["topic"] == key else 200
    depot.start(route(f"ntfy://{HOST}:{hook.port}/day/{key}?mode=private", name="crew"))
    depot.finds(rise="warning")
    depot.until(depot.notifier.problems)
    message = depot.on_loop(depot.notifier.problems)["notify_crew"][1]
    assert "of its url" in message and "s3cr3t" not in message


def test_taking_the_address_out_of_the_url_ends_the_alarm_and_repeats_nothing(depot, mail):
    mail.refuses.add(GONE)
    depot.start(route(f"{mail.url},{GONE}", name="crew", flood=2))
    depot.does(flood(9))
    mail.wait(2)
    depot.until(lambda: depot.notifier.counters()["crew"].delivered == 9 and depot.notifier.problems())
    sent = list(mail.recipients)
    depot.on_loop(lambda: depot.notifier.reconfigure(Settings(notify=(route(mail.url, name="crew"),))))
    depot.until(is_drained(depot))
    assert (mail.recipients, depot.on_loop(depot.notifier.problems)) == (sent, {})
