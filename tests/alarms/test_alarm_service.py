"""What is on disk."""

import json

import msgspec
import pytest

from monitor.store import deliveries
from monitor.store.alarms import HISTORY_KEPT
from tests.alarms.shift import BOX, OTHER, START, finding, route


def topics(messages):
    return {message.topic: json.loads(message.payload) for message in messages}


def waiting(shift, name):
    return [notice for _, notice in deliveries.waiting(shift.database.connection, name)]


def test_the_work_list_survives_a_restart(shift):
    shift.finds(rise="critical", rms="warning", stuck="warning", peers="critical")
    shift.finds(peers=None)
    shift.acknowledge(rule="rms")
    shift.shelve(60, rule="stuck")
    before = shift.alarms.registry.work_list()
    assert {alarm.phase for alarm in before} == {"raised", "acknowledged", "shelved", "cooled"}
    assert shift.restart() == []
    assert shift.alarms.registry.work_list() == before


def test_a_failed_transaction_loses_and_doubles_nothing(start):
    shift = start(route(name="crew"))
    shift.alarms.report([finding("rise", "critical")], START)
    with pytest.raises(OSError), shift.database.transaction():
        shift.alarms.save()
        raise OSError
    assert waiting(shift, "crew") == []
    assert [event.state for event in shift.alarms.pending_events] == ["raised"]
    shift.acknowledge()
    assert not shift.alarms.unsaved
    shift.restart()
    assert len(waiting(shift, "crew")) == 1
    assert [entry.action for entry in shift.alarms.history(*BOX)] == ["acknowledged", "raised"]


def test_the_history_says_who_did_what_and_follows_the_bearing(shift):
    shift.finds(rms="warning")
    shift.alarms.retire(*BOX, "workshop", shift.now)
    shift.finds(rise="critical")
    shift.finds(rise="critical", message="hotter")
    shift.shelve(1)
    shift.wait(1)
    shift.finds(rise=None)
    shift.acknowledge()
    shift.alarms.move({BOX: OTHER}, shift.now)
    shift.commit()

    def story(bearing):
        return [(entry.action, entry.event.by) for entry in reversed(shift.alarms.history(*bearing))]

    assert story(BOX) == [("raised", None), ("replaced", "workshop")]
    assert story(OTHER) == [
        ("raised", None),
        ("updated", None),
        ("shelved", "day shift"),
        ("unshelved", None),
        ("cleared", None),
        ("acknowledged", "night shift"),
    ]


def test_a_chattering_rule_does_not_push_the_crew_out_of_the_history(shift):
    shift.finds(rms="warning")
    shift.acknowledge()
    shift.alarms.report([finding("rms", [None, "warning"][n % 2], START + n) for n in range(500)], START)
    shift.commit()
    history = shift.alarms.history(*BOX, limit=1000)
    assert len(history) == HISTORY_KEPT + 1
    assert history[-1].event.note == "looked at it"


def test_a_note_that_is_not_valid_unicode_does_not_block_saving(shift):
    shift.finds(rise="warning")
    shift.alarms.acknowledge(*BOX, None, "Sp\udce4tschicht", "gepr\udcfcft", shift.now)
    shift.commit()
    assert shift.alarms.history(*BOX)[0].event.by == "Sp?tschicht"


def test_a_topic_retains_the_webhooks_json(shift):
    shift.finds(("T/1", "a+#"), rise="warning", peers="warning")
    retained = topics(shift.alarms.unpublished())
    assert list(retained) == ["monitor/alarms/T%2F1/a%2B%23/rise", "monitor/alarms/T%2F1/a%2B%23/peers"]
    assert json.loads(msgspec.json.encode(shift.notices[0])) in retained.values()


def test_a_late_confirmation_does_not_cover_a_newer_message(shift):
    shift.finds(rise="warning")
    in_flight = shift.alarms.unpublished()
    assert shift.alarms.unpublished(after=in_flight[-1].id) == []
    shift.finds(rise="critical")
    shift.alarms.published(in_flight)
    shift.restart()
    assert [notice["severity"] for notice in topics(shift.alarms.unpublished()).values()] == ["critical"]


def test_cleared_topics_are_republished_for_a_day(shift):
    shift.finds(rise="warning", rms="warning")
    shift.finds(rms=None)
    shift.alarms.published(shift.alarms.unpublished())
    assert shift.alarms.unpublished() == []
    shift.wait(23 * 60)
    assert [notice["state"] for notice in topics(shift.alarms.retained()).values()] == ["raised", "cleared"]
    shift.wait(2 * 60)
    assert list(topics(shift.alarms.retained())) == ["monitor/alarms/T1/1-1L/rise"]


def test_a_move_clears_the_old_topic(shift):
    shift.finds(rms="warning")
    shift.alarms.move({BOX: OTHER}, shift.now)
    shift.commit()
    states = {topic: notice["state"] for topic, notice in topics(shift.alarms.retained()).items()}
    assert states == {"monitor/alarms/T1/1-1L/rms": "cleared", "monitor/alarms/T1/2-1L/rms": "raised"}


def test_no_url_reaches_the_disk(start):
    shift = start(route("https://crew:hunter2@127.0.0.1/s3cr3t-path"))
    assert shift.finds(rise="critical")
    stored = b"".join(path.read_bytes() for path in shift.folder.glob("state.db*"))
    assert b"rise is critical" in stored
    assert b"hunter2" not in stored and b"s3cr3t" not in stored


def test_notices_of_a_removed_route_are_kept_for_a_week(start):
    shift = start(route(name="old"))
    shift.finds(rise="warning")
    shift.restart(route(name="new"))
    shift.wait(6 * 24 * 60)
    assert len(waiting(shift, "old")) == 1
    shift.wait(2 * 24 * 60)
    assert (len(waiting(shift, "old")), len(waiting(shift, "new"))) == (0, 1)
