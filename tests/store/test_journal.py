from contextlib import closing

from monitor.core.readings import Reading
from tests.daemon.crew.yard import Yard


def test_the_journal_is_trimmed_although_uploads_save_their_train_before_its_turn(tmp_path):
    with closing(Yard(tmp_path)) as yard:
        for _ in range(12):
            yard.now += 60
            yard.depot.take([Reading("T1", "", yard.now, speed_kmh=80.0)] * 20_000, yard.now)
            yard.depot.save_too(["T1"])
            yard.depot.commit(yard.now)
        assert yard.depot.database.connection.execute("SELECT count(*) FROM journal").fetchone()[0] <= 2
