"""The shipped bridge, with the shipped logins, over a link that fails."""

import time
from contextlib import ExitStack

from monitor.core.settings.kinds import Secret
from monitor.times import HOUR
from tests.daemon.fleet import fleet_readings, hot_box_pages, measured, stored
from tests.daemon.process import Daemon, publish
from tests.daemon.service.proxy import PUBLISH, Proxy
from tests.receivers import Webhook
from tests.servers import HOST, SHIPPED, Mosquitto, wait_for

HOURS = 6
PASSWORDS = dict.fromkeys(["bearing-monitor", "gateway", "bridge"], "CHANGE-ME")
MONITOR = {"username": "bearing-monitor", "password": "CHANGE-ME"}
GATEWAY = {"username": "gateway", "password": Secret("CHANGE-ME")}


def health(influx, site):
    rows = influx.query(f"SELECT * FROM bearing_health WHERE site = '{site}' GROUP BY *")
    return [row | {"site": None} for row in rows]


def test_a_hot_box_pages_where_the_train_stands_and_its_home_ends_as_if_it_had_heard_all(tmp_path, influx):
    began = (time.time() // HOUR - HOURS) * HOUR
    fleet = fleet_readings(trains=2, hours=HOURS, start=began)
    visitor = [reading for reading in fleet if reading.train == "T01"]

    def between(first_h, last_h, readings=visitor):
        return [reading for reading in readings if first_h * HOUR <= reading.time - began < last_h * HOUR]

    def has_stored(site, readings):
        return lambda: stored(influx, f"WHERE site = '{site}'") == measured(readings)

    with ExitStack() as stack:
        start = stack.enter_context
        calm, north = (start(Mosquitto(tmp_path, passwords=PASSWORDS)) for _ in range(2))
        link, hook = start(Proxy(north)), start(Webhook())
        bridge = (SHIPPED / "to-home-depot.conf").read_text()
        bridge = bridge.replace("north.depot.example:1883", f"{HOST}:{link.port}")
        south = start(Mosquitto(tmp_path, passwords=PASSWORDS, extra=bridge))
        for site, broker in ("calm", calm), ("north", north), ("south", south):
            routes = [{"url": hook.url}] if site == "south" else []
            start(Daemon(tmp_path / site, broker, influx, site=site, mqtt=MONITOR, notify=routes))
        publish(calm, visitor, **GATEWAY)

        publish(north, between(0, 1), **GATEWAY)
        publish(south, between(1, 1.5, fleet), **GATEWAY)  # with a train of its own, which must stay there
        wait_for(has_stored("north", between(0, 1.5)), interval=0.2)

        link.drops_up.add(PUBLISH)  # the link swallows what is under way, before anyone knows that it is down
        publish(south, between(1.5, 2), **GATEWAY)
        link.is_down = True
        link.cut()
        link.drops_up.clear()
        south.stop()
        south.start()
        publish(south, between(2, 5), **GATEWAY)
        wait_for(lambda: hot_box_pages(hook), 60)
        assert has_stored("north", between(0, 1.5))()

        link.is_down = False
        wait_for(has_stored("north", between(0, 5)), 60, interval=0.2)
        publish(north, between(5, HOURS + 1), **GATEWAY)
        for site in "calm", "north":
            wait_for(has_stored(site, visitor), 60, interval=0.2)

        def have_the_same_health():
            wanted = health(influx, "calm")
            is_whole = any(row["time"] / 1e9 >= began + (HOURS - 0.5) * HOUR for row in wanted)
            return is_whole and health(influx, "north") == wanted

        wait_for(have_the_same_health, 90, interval=0.5)
