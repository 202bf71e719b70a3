"""A sensor was remounted: its baselines are learned again, and the bearing keeps its age and history."""

from monitor.daemon.crew.lookup import find_bearing
from monitor.daemon.crew.orders import Rebasing, check_life
from monitor.daemon.crew.replacing import time_of
from monitor.daemon.depot import Depot
from monitor.pipeline.analyses import clear_lines


def rebase(depot: Depot, order: Rebasing, now: float) -> float:
    """Returns its time. The trend alarms clear once the train has been folded again."""
    place = order.train, order.position
    bearing = find_bearing(depot.fleet, *place)
    check_life(order.life, bearing.life, *place)
    at, train = time_of(depot, order.at, [bearing], now), depot.fleet.trains[order.train]
    train.rebases = sorted({*train.rebases, (at, order.position)})
    why = "its baseline is being learned again."
    clear_lines(depot.fleet, bearing, at, why)
    depot.fleet.fold_again(train, at)
    depot.alarms.note("rebased", place, "vibration_trend", why, order.by, order.note, now)
    depot.save_too([order.train])
    return at
