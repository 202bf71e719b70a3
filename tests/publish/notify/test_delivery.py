"""Timelines against real HTTP and SMTP servers."""

import logging

import pytest

from monitor.core.settings.kinds import Secret
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.publish.route_sender import CAPACITY
from tests.alarms.shift import OTHER, START, finding, route
from tests.receivers import text_of
from tests.servers import wait_for


def told(notices):
    return [f"{n['position']} {n['state']} {n['severity']}" for n in notices]


def members(notices):
    return [member for notice in notices for member in notice.get("notices", [notice])]


def flood(count, severity="warning"):
    def report(shift):
        shift.alarms.report([finding("rise", severity, bearing=("T2", str(n))) for n in range(count)], START)
        shift.commit()

    return report


def failed(depot, count=1):
    return lambda: sum(counters.failed for counters in depot.notifier.counters().values()) >= count


def test_a_hot_box_is_one_post_and_one_mail_and_a_restart_repeats_neither(depot, hook, mail):
    routes = route(hook.url, headers={"X-Key": Secret("k3y")}), route(mail.url)
    depot.start(*routes)
    depot.finds(temperature="critical", rise="critical", message="128.4 °C")
    (notice,), (letter,) = hook.wait(1), mail.wait(1)
    assert notice == {
        "id": notice["id"],
        "time": "2026-02-02T02:40:01Z",
        "train": "T1",
        "position": "1-1L",
        "rule": "temperature",
        "kind": "condition",
        "severity": "critical",
        "state": "raised",
        "message": "128.4 °C",
        "also": ["rise"],
        "action": "Stop the train and inspect the axle box before it moves again.",
        "cause": "A failing bearing, or too little or too much grease.",
    }
    assert hook.requests[0].headers.items() >= {"X-Key": "k3y", "Content-Type": "application/json"}.items()
    assert letter["Subject"] == "CRITICAL: T1 1-1L temperature"
    assert "128.4 °C" in text_of(letter) and notice["id"] in text_of(letter)
    assert depot.flush()
    depot.stop()
    depot.start(*routes)
    depot.does(lambda shift: shift.wait(1))
    assert depot.flush()
    assert (len(hook.received), len(mail.received)) == (1, 1)
    depot.does(lambda shift: shift.wait(15))
    assert hook.wait(2)[1] == notice | {"reminder": 1}
    assert mail.wait(2)[1]["Subject"] == "Reminder CRITICAL: T1 1-1L temperature"


def test_an_outage_is_retried_in_order_with_one_log_line_and_one_alarm(depot, hook, caplog):
    hook.status = 503
    depot.start(route(hook.url + "/s3cr3t", name="crew"))
    for severity in ("warning", "critical", None):
        depot.finds(rise=severity)
    depot.until(failed(depot, 12))
    assert depot.on_loop(depot.notifier.problems) == {
        "notify_crew": ("warning", "Route crew is not getting its notices: HTTP 503")
    }
    hook.status = lambda notice: 200 if hook.received or notice["severity"] == "warning" else 503
    depot.until(lambda: not depot.notifier.counters()["crew"].waiting)
    assert told(hook.received) == ["1-1L raised warning", "1-1L raised critical", "1-1L cleared critical"]
    assert {request.body["id"] for request in hook.requests} == {notice["id"] for notice in hook.received}
    assert depot.on_loop(depot.notifier.problems) == {}
    assert len([record for record in caplog.records if record.levelno >= logging.WARNING]) == 1
    assert "s3cr3t" not in caplog.text


def test_notices_and_the_alarm_outlast_a_restart_a_new_order_and_a_new_password(depot, hook, other_hook):
    hook.stop()
    depot.start(route(hook.url.replace("//", "//crew:wrong@")), route(other_hook.url))
    depot.finds(rise="warning")
    other_hook.wait(1)
    depot.until(depot.notifier.problems)
    depot.stop()
    depot.start(route(other_hook.url), route(hook.url.replace("//", "//crew:right@")))
    assert len(depot.on_loop(depot.notifier.problems)) == 1
    hook.start()
    depot.does(lambda shift: shift.wait(0))
    assert depot.flush()
    assert hook.received == other_hook.received and len(hook.received) == 1
    assert hook.requests[0].headers["Authorization"] == "Basic Y3JldzpyaWdodA=="


def test_mail_waits_for_its_server_and_reminders_do_not_pile_up(depot, mail):
    mail.stop()
    depot.start(route(mail.url))
    depot.finds(rise="critical")
    for _ in range(4):
        depot.does(lambda shift: shift.wait(15))
    depot.until(failed(depot, 2))
    mail.start()
    depot.skip(31)
    assert depot.flush()
    assert [letter["Subject"] for letter in mail.received] == ["CRITICAL: T1 1-1L rise above ambient"]


def test_a_debug_log_shows_no_secret(depot, hook, caplog, monkeypatch):
    # Only what reaches the root logger is the daemon's log; pytest listens to the others too.
    lines, handler = [], logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.root, "handlers", [handler])
    hook.status = 500
    url = hook.url.replace("//", "//bot:s3cr3t@") + "/s3cr3t"
    depot.start(route(url), route(url.replace("http", "json")))
    depot.finds(rise="warning")
    depot.until(lambda: len(depot.notifier.problems()) == 2)
    assert sum("is failing" in line for line in lines) == 2
    assert "s3cr3t" not in repr([lines, depot.on_loop(depot.notifier.problems)])


@pytest.mark.parametrize("failures", [2, 3, 4, 5])
def test_a_short_outage_loses_nothing_whenever_it_ends(depot, hook, failures):
    hook.status = lambda _: 503 if len(hook.requests) < failures else 200
    depot.start(route(hook.url))
    depot.does(lambda shift: [shift.finds(rise=severity) for severity in ("warning", "critical", None)])
    depot.until(lambda: any(notice["state"] == "cleared" for notice in hook.received))
    assert told(hook.received) == ["1-1L raised warning", "1-1L raised critical", "1-1L cleared critical"]


def test_a_hanging_receiver_delays_no_other(depot, hook, other_hook):
    hook.status = hook.hang
    as_apprise = hook.url.replace("http", "json") + "?rto=600"
    depot.start(route(hook.url, timeout=600.0), route(as_apprise, timeout=600.0), route(other_hook.url))
    depot.does(flood(40, "critical"))
    assert len(other_hook.wait(40)) == 40
    assert not depot.flush(0.05)


def test_a_receiver_that_hangs_once_is_tried_again(depot, hook):
    replies = [lambda: 200, hook.hang]
    hook.status = lambda _: replies.pop()() if replies else 200
    depot.start(route(hook.url, timeout=0.2))
    depot.finds(rise="warning")
    assert told(hook.wait(1)) == ["1-1L raised warning"]


def test_a_critical_passes_even_its_own_bearings_stuck_notice(depot, hook):
    depot.start(route(hook.url, timeout=600.0))
    depot.finds(rise="warning")
    hook.wait(1)
    hook.status = lambda notice: hook.hang() if notice["state"] == "cleared" else 200
    depot.finds(rise=None)
    depot.finds(OTHER, rise="critical")
    depot.finds(rise="critical")
    assert depot.flush()
    assert told(hook.received[1:]) == ["2-1L raised critical", "1-1L raised critical"]


@pytest.mark.parametrize("status", [400, 500])
def test_a_notice_that_is_always_refused_blocks_nothing(depot, hook, status):
    hook.status = lambda notice: status if notice["message"] == "poison" else 200
    depot.start(route(hook.url, name="crew"))
    depot.finds(rise="warning", message="poison")
    depot.finds(rise=None)
    depot.finds(OTHER, rise="warning")
    assert told(hook.wait(1))[0] == "2-1L raised warning"
    depot.until(lambda: not depot.notifier.counters()["crew"].waiting)
    assert told(hook.received[1:]) == ["1-1L cleared warning"]
    assert bool(depot.on_loop(depot.notifier.problems)) == (status == 400)
    depot.skip(3600)
    assert depot.on_loop(depot.notifier.problems) == {}


@pytest.mark.parametrize("status", [302, 401, 404, 429])
def test_a_fault_that_someone_can_mend_drops_nothing(depot, hook, other_hook, status):
    hook.status, hook.reply_headers = status, {"Location": other_hook.url}
    depot.start(route(hook.url))
    depot.finds(rise="warning")
    depot.until(failed(depot, 25))
    hook.status = 204
    depot.until(lambda: hook.received)
    assert other_hook.requests == []


def test_retry_after_holds_back_everything_but_a_first_critical(depot, hook):
    hook.status, hook.reply_headers = 429, {"Retry-After": "100"}
    depot.start(route(hook.url))
    depot.finds(rise="warning")
    wait_for(lambda: depot.on_loop(failed(depot)))
    depot.skip(60)
    assert not depot.flush(1)
    assert len(hook.requests) == 1
    hook.status = 200
    depot.finds(OTHER, rise="critical")
    assert told(hook.wait(1))[0] == "2-1L raised critical"


def test_a_dead_receiver_is_probed_and_not_stormed(depot, hook):
    hook.status = 503
    depot.start(route(hook.url))
    depot.does(flood(500))
    assert not depot.flush(1)
    assert 1 <= len(hook.requests) <= 4


def test_a_flood_is_grouped_and_a_critical_does_not_wait_for_it(depot, hook, mail):
    depot.start(route(hook.url, flood=3, flood_window=600.0), route(mail.url, flood=3, flood_window=600.0))
    depot.does(flood(64))
    hook.wait(3), mail.wait(3)
    depot.finds(rise="critical")
    assert told(hook.wait(4)[3:]) == ["1-1L raised critical"]
    mail.wait(4)
    assert not depot.flush(1)
    depot.skip(600)
    assert depot.flush()
    (group,) = hook.received[4:]
    assert group.keys() >= hook.received[0].keys()
    assert (group["train"], group["position"], group["rule"]) == ("T2", "all", "flood")
    assert [notice["position"] for notice in group["notices"]] == [str(n) for n in range(3, 64)]
    (letter,) = mail.received[4:]
    assert letter["Subject"] == "WARNING: 61 notices on T2: 61 raised, 0 cleared"
    assert "and 31 more" in text_of(letter)


def test_a_group_is_retried_under_its_id_and_split_if_too_large(depot, hook):
    hook.status = lambda notice: 413 if len(notice.get("notices", ())) > 40 else 200
    depot.start(route(hook.url, flood=1, name="crew"))
    depot.does(flood(300))
    depot.until(lambda: not depot.notifier.counters()["crew"].waiting)
    assert sorted(int(notice["position"]) for notice in members(hook.received)) == list(range(300))
    assert len(hook.received) < 30
    assert len({request.body["id"] for request in hook.requests[1:4]}) == 1


def test_one_bad_notice_does_not_sink_its_group(depot, hook):
    hook.status = lambda notice: 400 if any(m["position"] == "9" for m in members([notice])) else 200
    depot.start(route(hook.url, flood=1, name="crew"))
    depot.does(flood(30))
    depot.until(lambda: not depot.notifier.counters()["crew"].waiting)
    assert {int(notice["position"]) for notice in members(hook.received)} == set(range(30)) - {9}


def test_a_full_queue_keeps_its_criticals(depot, hook):
    depot.start(route(hook.url, flood=1, name="crew"))
    depot.does(lambda shift: (shift.finds(rise="critical"), flood(CAPACITY + 5)(shift)))
    depot.until(lambda: depot.notifier.counters()["crew"].delivered == CAPACITY)
    assert depot.flush()
    newest = map(str, range(6, CAPACITY + 5))
    assert {notice["position"] for notice in members(hook.received)} == {"1-1L", *newest}
    assert "too many" in depot.on_loop(depot.notifier.problems)["notify_crew"][1]


def test_the_crew_is_paged_while_nothing_can_be_saved(depot, hook):
    def cannot_save(shift):
        shift.alarms.report([finding("rise", "critical")], START)
        depot.notifier.send_unsaved(shift.alarms.pending_deliveries)

    depot.start(route(hook.url))
    depot.does(cannot_save)
    hook.wait(1)
    depot.does(cannot_save)
    assert depot.flush()
    depot.does(lambda shift: shift.commit())
    assert depot.flush()
    depot.stop()
    depot.start(route(hook.url))
    assert depot.flush()
    assert len(hook.received) == 1


def test_a_named_route_keeps_its_notices_when_its_url_is_mended(depot, hook, other_hook):
    def reconfigure(url):
        depot.on_loop(lambda: depot.notifier.reconfigure(Settings(notify=(route(url, name="crew"),))))

    hook.status = 404
    depot.start(route(hook.url, name="crew"))
    depot.finds(rise="warning")
    depot.until(failed(depot))
    with pytest.raises(InputError):
        reconfigure("no scheme")
    reconfigure(other_hook.url)
    depot.until(lambda: other_hook.received)
    assert told(other_hook.received) == ["1-1L raised warning"]


def test_names_stay_text_in_a_mail(depot, mail):
    depot.start(route(mail.url))
    depot.finds(("T1\r\nBcc: x@depot.example", "<b>1</b> @all"), rise="warning", message="rise > 40 K <img>")
    (letter,) = mail.wait(1)
    assert mail.recipients == ["crew@depot.example"] and letter["Bcc"] is None
    assert "@all" not in letter["Subject"]
    assert all("<b>" not in p.get_content() and "<img" not in p.get_content() for p in letter.iter_parts())
    assert "rise > 40 K" in text_of(letter)
