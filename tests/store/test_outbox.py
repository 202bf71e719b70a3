import random
from contextlib import closing

import pytest

from monitor.core.events import Severity
from monitor.store.database import PAGE_BYTES, DiskFull, open_database
from monitor.store.outbox import BATCH_POINTS, Outbox, OutboxLane
from monitor.store.refused import LIMIT_BYTES, Refusal

NO_LIMIT = 10**9


def lines(lane, numbers, noise_bytes=0):
    noise = random.Random(1)
    return "".join(f"{lane} {n} {noise.randbytes(noise_bytes).hex()}\n" for n in numbers)


def add(db, outbox, lane, numbers, noise_bytes=0):
    with db.transaction():
        outbox.add(lane, lines(lane, numbers, noise_bytes))


def numbers_in(text, lane):
    return [int(line.split()[1]) for line in text.decode().splitlines() if line.startswith(lane)]


def send(outbox, size=BATCH_POINTS):
    batch = outbox.next_batch(size)
    outbox.settle(batch, [])
    return batch.lines


def drain(outbox, size=BATCH_POINTS):
    return b"".join(iter(lambda: send(outbox, size), b""))


def counters(outbox):
    return outbox.backlog_points, outbox.backlog_bytes, outbox.shed_points


def test_points_stay_until_settled_even_across_a_restart(tmp_path):
    with closing(open_database(tmp_path)) as db:
        outbox = Outbox(db, NO_LIMIT)
        add(db, outbox, OutboxLane.RAW, [1, 2])
        add(db, outbox, OutboxLane.ALARMS, [3])
        add(db, outbox, OutboxLane.DERIVED, [])
        assert outbox.next_batch().points == 3
    with closing(open_database(tmp_path)) as db:
        outbox = Outbox(db, NO_LIMIT)
        assert drain(outbox).decode() == lines("alarms", [3]) + lines("raw", [1, 2])
        assert counters(outbox) == (0, 0, 0)


def test_a_backlog_drains_in_order_while_live_points_and_alarms_go_with_the_next_batch(db):
    outbox = Outbox(db, NO_LIMIT)
    with db.transaction():
        for n in range(500):
            add(db, outbox, OutboxLane.RAW, [n])
            add(db, outbox, OutboxLane.DERIVED, [n])
    sent = b""
    for live in range(1000, 1010):
        for lane in OutboxLane:
            add(db, outbox, lane, [live])
        batch = send(outbox, 40)
        assert all(live in numbers_in(batch, lane) for lane in OutboxLane)
        sent += batch
    for lane in OutboxLane.RAW, OutboxLane.DERIVED:
        assert [n for n in numbers_in(sent, lane) if n < 480][:100] == list(range(100))
    sent += drain(outbox, 40)
    for lane in OutboxLane.RAW, OutboxLane.DERIVED:
        assert [n for n in numbers_in(sent, lane) if n < 480] == list(range(480))
        assert sorted(numbers_in(sent, lane)) == [*range(500), *range(1000, 1010)]


def test_near_the_limit_it_warns_and_then_sheds_the_oldest_raw_points(db):
    outbox = Outbox(db, 100_000)
    add(db, outbox, OutboxLane.DERIVED, [0])
    seen = []
    for n in range(300):
        add(db, outbox, OutboxLane.RAW, [n], 500)
        assert outbox.backlog_bytes <= 100_000
        state = outbox.problems().get("outbox_full", [None])[0], outbox.shed_points > 0
        seen += [state] * (state not in seen)
    assert seen == [(None, False), (Severity.WARNING, False), (Severity.CRITICAL, True)]
    sent = drain(outbox)
    assert numbers_in(sent, OutboxLane.RAW) == list(range(outbox.shed_points, 300))
    assert numbers_in(sent, OutboxLane.DERIVED) == [0]
    assert outbox.problems() == {}


def test_derived_points_go_next_and_alarms_never(db):
    outbox = Outbox(db, 10_000)
    for n in range(50):
        for lane in OutboxLane:
            add(db, outbox, lane, [n], 500)
    assert drain(outbox).decode() == "".join(lines("alarms", [n], 500) for n in range(50))
    assert Outbox(db, 10_000).shed_points == 100


@pytest.mark.parametrize("noise_bytes", [20, 1900, 6000])
def test_the_limit_bounds_the_file(db, noise_bytes):
    def file_bytes():
        return db.connection.execute("PRAGMA page_count").fetchone()[0] * 4096

    outbox, empty = Outbox(db, 200_000), file_bytes()
    with db.transaction():
        while outbox.shed_points < 2 * outbox.backlog_points + 1:
            add(db, outbox, OutboxLane.RAW, [0], noise_bytes)
    assert 140_000 < file_bytes() - empty < 230_000


def test_every_point_is_sent_queued_or_counted_as_shed_whatever_happens(db):
    dice, outbox = random.Random(5), Outbox(db, 8000)
    added, sent, batch = 0, b"", None
    for _ in range(3000):
        lane, numbers = (
            dice.choices(list(OutboxLane), [1, 5, 10])[0],
            range(added, added + dice.randint(1, 6)),
        )
        match dice.choices(["add", "undo", "send", "fail"], [30, 3, 6, 1])[0]:
            case "add":
                add(db, outbox, lane, numbers, 50)
                added = numbers.stop
            case "undo":
                with pytest.raises(KeyError), db.transaction():
                    add(db, outbox, lane, numbers, 500)
                    raise KeyError
            case "send":
                if batch:
                    outbox.settle(batch, [])
                    sent += batch.lines
                batch = outbox.next_batch(16)
            case "fail":
                batch = None
        rows = " UNION ALL ".join(f"SELECT points, size FROM outbox_{lane}" for lane in OutboxLane)
        sums = db.connection.execute(f"SELECT total(points), total(size) FROM ({rows})").fetchone()
        assert counters(outbox)[:2] == sums
    assert counters(Outbox(db, 8000)) == counters(outbox)
    delivered = numbers_in(sent + drain(outbox, 16), "")
    assert len(set(delivered)) == len(delivered)
    # A point that is shed while it is being sent arrives all the same.
    assert 0 < added - len(delivered) <= outbox.shed_points < added


def test_start_up_adding_and_sending_do_no_more_work_with_a_long_backlog(db):
    def steps_of_sqlite():
        steps = []
        db.connection.set_progress_handler(lambda: steps.append(1), 100)
        reopened = Outbox(db, outbox.backlog_bytes)
        add(db, reopened, OutboxLane.RAW, range(100))
        send(reopened)
        db.connection.set_progress_handler(None, 0)
        return len(steps)

    work = []
    for rows in 1000, 20_000:
        outbox = Outbox(db, NO_LIMIT)
        with db.transaction():
            for _ in range(rows):
                outbox.add(OutboxLane.RAW, "raw 1\n" * 100)
        work.append(steps_of_sqlite())
    assert work[1] <= 1.5 * work[0]


def test_a_full_disk_spends_the_reserve_and_then_the_oldest_raw_points(db):
    outbox = Outbox(db, NO_LIMIT)
    add(db, outbox, OutboxLane.ALARMS, [0])
    db.connection.execute("PRAGMA max_page_count = 1")  # SQLite answers as it does to a full disk
    shed_before_each_retry = []
    for n in range(100):
        try:
            add(db, outbox, OutboxLane.RAW, [n], 240_000)
        except DiskFull:
            assert outbox.shed_for_space()
            shed_before_each_retry.append(outbox.shed_points)
            add(db, outbox, OutboxLane.RAW, [n], 240_000)
    assert shed_before_each_retry[0] == 0 < shed_before_each_retry[1]
    assert outbox.problems()["disk_full"][0] is Severity.CRITICAL
    sent = drain(outbox)
    assert numbers_in(sent, OutboxLane.RAW) == list(range(outbox.shed_points, 100))
    assert numbers_in(sent, OutboxLane.ALARMS) == [0]
    assert not outbox.shed_for_space()


def test_a_damaged_row_is_counted_and_blocks_nothing(db):
    outbox = Outbox(db, NO_LIMIT)
    for n in range(3):
        add(db, outbox, OutboxLane.RAW, [n])
    db.connection.execute("UPDATE outbox_raw SET lines = zeroblob(20) WHERE id = 2")
    assert numbers_in(drain(outbox), OutboxLane.RAW) == [0, 2]
    assert counters(outbox) == (0, 0, 1)


def test_a_row_whose_type_is_damaged_blocks_nothing(db):
    """In SQLite's file, one bit tells a blob from a text."""
    outbox = Outbox(db, NO_LIMIT)
    add(db, outbox, OutboxLane.RAW, [0])
    outbox.refused.add([Refusal("why", [b"m v=0\n"])])
    for table in "outbox_raw", "refused":
        db.connection.execute(f"UPDATE {table} SET lines = CAST(lines AS TEXT)")
    assert numbers_in(drain(outbox), OutboxLane.RAW) == [0]
    assert [kept.lines for kept in outbox.refused] == [[b"m v=0\n"]]


def test_refused_points_are_bounded_but_refused_alarms_are_kept(db):
    outbox = Outbox(db, NO_LIMIT)
    outbox.refused.add([Refusal("why", [b"bearing_alarm,a=b v=0\n", b"m v=0\n"])])
    rows = LIMIT_BYTES // PAGE_BYTES  # each reason takes a row, and each row a page
    outbox.refused.add([Refusal(f"why {n}", [b"m v=%d\n" % n]) for n in range(1, rows - 3)])
    for n in range(rows - 3, rows + 6):
        outbox.refused.add([Refusal("why", [b"m v=%d\n" % n])])
    kept = [refusal.lines for refusal in outbox.refused]
    assert kept == [[b"bearing_alarm,a=b v=0\n"], *([b"m v=%d\n" % n] for n in range(7, rows + 6))]
    assert outbox.shed_points == 7
    assert outbox.problems()["influxdb_refused"][0] is Severity.WARNING


def test_the_alarm_about_refused_points_ends_after_a_day(db):
    outbox = Outbox(db, NO_LIMIT)
    outbox.refused.add([Refusal("why", [b"m v=0\n"])], refused_at=1.0)
    assert (outbox.refused.points, outbox.problems()) == (1, {})
