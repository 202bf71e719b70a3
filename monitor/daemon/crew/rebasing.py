"""A sensor was remounted: its baselines are learned again, and the bearing keeps its age and history."""

from monitor.alarms.alarm import fingerprint
from monitor.core.events import AlarmEvent, Kind, Severity
from monitor.daemon.crew.lookup import find_bearing
from monitor.daemon.crew.orders import Conflict, Rebasing, named
from monitor.daemon.crew.replacing import time_of
from monitor.daemon.depot import Depot
from monitor.pipeline.analyses import clear_lines


def rebase(depot: Depot, order: Rebasing, now: float) -> float:
    """Returns its time. The trend alarms clear once the train has been folded again."""
    place = order.train, order.position
    bearing = find_bearing(depot.fleet, *place)
    if order.life not in (None, bearing.life):
        raise Conflict(f"{named(*place)} has been given another bearing in the meantime")
    at, train = time_of(depot, order.at, [bearing], now), depot.fleet.trains[order.train]
    train.rebases = sorted({*train.rebases, (at, order.position)})
    why = "its baseline is being learned again."
    clear_lines(depot.fleet, bearing, at, why)
    depot.fleet.fold_again(train, at)
    names = fingerprint(str(now), place), now, *place, "vibration_trend", Kind.CONDITION, Severity.ADVISORY
    message = f"{order.train} {order.position}: {why}"
    depot.alarms.note("rebased", AlarmEvent(*names, "cleared", message, by=order.by, note=order.note))
    depot.save_too([order.train])
    return at
