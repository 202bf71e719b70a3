"""A train changes depot, between real daemons that are killed on the way."""

import time
from contextlib import ExitStack

from monitor.times import HOUR
from tests.daemon.fleet import HOT_BOX, fleet_readings, hot_box_pages
from tests.daemon.process import Daemon, publish
from tests.daemon.web.crew import Api
from tests.deploy.test_two_depots import health
from tests.receivers import Webhook
from tests.servers import Mosquitto, wait_for
from tests.support import cli

HOURS = 6


def test_the_new_depot_ends_as_if_it_had_heard_all_and_nobody_is_paged_again(tmp_path, influx):
    began = (time.time() // HOUR - HOURS) * HOUR
    readings, file = fleet_readings(trains=1, hours=HOURS, start=began), tmp_path / "T01.train"
    moved = began + 3.25 * HOUR  # the hot box is critical by then
    early = [reading for reading in readings if reading.time < moved]

    def shown(daemon):
        bearings = Api(daemon).get("bearings")["bearings"]
        return [(one["position"], one["age_h"], one["health"], one["severity"]) for one in bearings]

    with ExitStack() as stack:
        start, sites = stack.enter_context, ("calm", "old", "new")
        brokers, hooks = (
            {site: start(kind()) for site in sites} for kind in (lambda: Mosquitto(tmp_path), Webhook)
        )
        calm, old, new = (
            start(Daemon(tmp_path / at, brokers[at], influx, site=at, notify=[{"url": hooks[at].url}]))
            for at in sites
        )
        for daemon, site in (calm, "calm"), (old, "old"):
            Api(daemon).feed(brokers[site], early)
        wait_for(lambda: hot_box_pages(hooks["old"]), 60)
        assert cli("hand-over", "T01", "--out", tmp_path, *old.options).returncode == 2

        Api(old).post("hand-over", train="T01")  # and the command is killed before it has written the file
        old.kill()
        old.start()
        done = cli("hand-over", "T01", "--out", file, *old.options)
        assert (done.returncode, Api(old).get("status")["trains"]) == (0, 0), done.stderr

        (tmp_path / "cut").write_bytes(file.read_bytes()[:-20])
        refused = cli("take-over", tmp_path / "cut", *new.options)
        assert (refused.returncode, "cut: the file is damaged" in refused.stderr) == (2, True)
        assert Api(new).ask("/api/take-over", file.read_bytes(), {"Content-Type": "text/plain"}).status == 415
        assert "On the work list, critical" in cli("take-over", file, *new.options).stdout
        new.kill()
        new.start()
        assert "nothing has changed" in cli("take-over", file, *new.options).stdout

        for site in "calm", "new":
            publish(brokers[site], [reading for reading in readings if reading.time >= moved])

        def have_the_same_health():
            wanted, found = (
                [row for row in health(influx, site) if row["time"] / 1e9 > moved] for site in ("calm", "new")
            )
            is_whole = any(row["time"] / 1e9 >= began + (HOURS - 0.2) * HOUR for row in wanted)
            return is_whole and found == wanted and shown(new) == shown(calm)

        wait_for(have_the_same_health, 90, interval=0.5)
        assert Api(new).job(**HOT_BOX)["severity"] == "critical"
        assert [
            one for one in hooks["new"].received if (one["state"], one["kind"]) == ("raised", "condition")
        ] == []
        assert Api(old).get("work-list")["jobs"] == []
