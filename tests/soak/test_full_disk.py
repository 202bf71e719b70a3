"""A real file system that fills up. Mounting it needs root."""

import shutil
import subprocess
from contextlib import closing

import pytest

from monitor.errors import OperationError
from monitor.simulation import Fault, Scenario, simulate
from monitor.times import DAY, HOUR
from tests.daemon.crew.yard import Yard
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import saved_trains, temperature
from tests.formats.make import SETTINGS, facts
from tests.formats.test_formats import assert_holds, restore
from tests.pipeline.bench import Bench
from tests.receivers import Webhook
from tests.servers import wait_for
from tests.support import cli

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100m", "tmpfs", folder], check=True)
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk, leave_bytes=0):
    with (disk / "filler").open("ab") as filler:
        filler.write(bytes(max(shutil.disk_usage(disk).free - leave_bytes, 0)))


def test_a_migration_is_refused_whole_however_far_it_gets(disk):
    refusals = 0
    for free_bytes in range(0, 2_000_000, 32_768):
        shutil.rmtree(disk / "state", ignore_errors=True)
        _, expected = restore(1, disk)
        fill(disk, free_bytes)
        try:
            Yard(disk, SETTINGS, expected["now"]).close()
        except OperationError:
            refusals += 1
        (disk / "filler").unlink()
        with closing(Yard(disk, SETTINGS, expected["now"])) as yard:
            assert_holds(facts(yard), expected["facts"])
    assert 2 < refusals < 60


def test_a_fold_goes_on_once_there_is_room_and_a_hot_box_pages_meanwhile(tmp_path, disk, broker):
    wear = Fault("wear", "T01", "1-1L", 2 * DAY, 4 * DAY)
    scenario = Scenario(
        trains=1, cars=2, duration_s=5 * DAY + 8 * HOUR, temperature_every_s=300, faults=(wear,)
    )
    readings = [reading for tick in simulate(scenario) for reading in tick.readings]
    state = {"state_dir": str(disk / "state")}
    with Webhook() as hook, Daemon(tmp_path, broker, notify=[{"url": hook.url}], **state) as daemon:
        publish(broker, readings)
        wait_for(lambda: daemon.metric("readings_total") == len(readings), 120)
        (disk / "state/reserve").unlink()  # or the daemon would simply spend it
        fill(disk)
        publish(broker, [temperature(110, train="live")])
        wait_for(lambda: {"live", "monitor"} <= {notice["train"] for notice in hook.received}, 60)
        daemon.kill()
        (disk / "filler").unlink()
        daemon.start()
        wait_for(daemon.has_finished, 120)
        daemon.stop()
    shutil.copytree(disk / "state", tmp_path / "state")
    expected = Bench().take(readings, readings[-1].time).settle().fleet.trains["T01"].bearings
    got = saved_trains(daemon)["T01"].bearings
    assert {p: one.health for p, one in got.items()} == {p: one.health for p, one in expected.items()}


def test_a_backup_that_does_not_fit_leaves_the_earlier_one(tmp_path, disk, broker):
    with Daemon(tmp_path, broker) as daemon:
        cli("backup", disk / "copy.db", *daemon.options, check=True)
        earlier = (disk / "copy.db").read_bytes()
        fill(disk, len(earlier) // 2)
        refused = cli("backup", disk / "copy.db", *daemon.options)
    assert refused.returncode and "full" in refused.stderr and "Traceback" not in refused.stderr
    assert (disk / "copy.db").read_bytes() == earlier
    assert {path.name for path in disk.iterdir()} == {"copy.db", "filler"}
