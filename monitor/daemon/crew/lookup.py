"""Finding the bearing that the crew names, or saying what they may have meant."""

from collections.abc import Collection
from difflib import get_close_matches
from itertools import islice

from monitor.daemon.crew.orders import NotFound
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.train import Bearing, Train

_MOST_COMPARED = 1000


def find_train(fleet: Fleet, name: str) -> Train:
    if name not in fleet.trains:
        raise NotFound(f"there is no train {name!r}{_hint(name, fleet.trains)}")
    return fleet.trains[name]


def find_bearing(fleet: Fleet, train: str, position: str) -> Bearing:
    bearings = find_train(fleet, train).bearings
    if position not in bearings:
        raise NotFound(f"train {train!r} has no position {position!r}{_hint(position, bearings)}")
    return bearings[position]


def _hint(name: str, known: Collection[str]) -> str:
    folded = {one.casefold(): one for one in islice(known, _MOST_COMPARED)}
    close = get_close_matches(name.casefold(), folded, 1)
    return f"; is {folded[close[0]]!r} meant?" if close else ""
