"""What the crew's records do to the fold's state. The wear goes with the steel, and the sensors stay."""

import numpy as np

from monitor.core.events import Kind, Verdict
from monitor.core.positions import locate
from monitor.core.rules import RULES
from monitor.core.settings.positions import Positions
from monitor.health.causes import Felt, axle_name
from monitor.health.sensors import SensorState
from monitor.health.state import Carried, Fitting, Records, TrainState, Wear, pack_state, unpack_wear
from monitor.health.temperature import BoxHeat
from monitor.health.vibration import Lane
from monitor.steps.samples import pack, unpack

Departure = tuple[str, Fitting, Carried]  # the position, the fitting that has ended, and what left

_BY_BASELINE = ("vibration_trend", "temperature_trend", "mission_reliability", "rul")


def apply_records(
    state: TrainState, records: Records, until: float, naming: Positions
) -> tuple[list[Departure], list[Verdict]]:
    """Those from the end of the last step up to, but not at, `until`. Also returns the verdicts they end."""
    due = [(time, position, 0) for time, position in records.rebases]
    due += [
        (f.time, position, at) for position, own in records.fittings.items() for at, f in enumerate(own) if at
    ]
    departures, ended = [], []
    for time, position, at in sorted(one for one in due if state.time <= one[0] < until):
        before = state.standing.verdicts()
        if at:
            old, new = records.fittings[position][at - 1 : at + 1]
            departures.append((position, old, _remove(state, position, old)))
            _fit(state, position, new)
        elif position in state.boxes:
            _rebase(state, position)
        if location := locate(position, naming):
            state.wheels.pop(axle_name(location), None)
            state.standing.by_position.get(axle_name(location), {}).pop("wheel", None)
        cause = "the bearing was replaced." if at else "its baseline is being learned again."
        ended += [
            Verdict(time, *name, None, cause) for name in sorted(before.keys() - state.standing.verdicts())
        ]
    return departures, ended


def _remove(state: TrainState, position: str, fitting: Fitting) -> Carried:
    verdicts = state.standing.by_position.pop(position, {})
    if state.recent:  # its temperatures must not be held against the next
        recent = unpack(state.recent)
        state.recent = pack(
            recent.where(np.array([one[1] != position for one in recent.series], bool)[recent.ids])
        )
    if (wear := state.boxes.pop(position, None)) is None:
        return fitting.brought or Carried(0.0)
    wear.verdicts = {rule: own for rule, own in verdicts.items() if RULES[rule].kind is Kind.CONDITION}
    wear.seen_h = None
    return Carried(wear.watched_h, pack_state(wear))


def _fit(state: TrainState, position: str, fitting: Fitting) -> None:
    if not fitting.life:
        state.sensors.pop(position, None)
        state.silence.habits.pop(position, None)
        return
    wear = state.boxes[position] = unpack_wear(fitting.brought) if fitting.brought else Wear()
    wear.seen_h, wear.felt, wear.heat.alone = state.operation.run_h, Felt(), None
    state.standing.take(verdict.at(position) for own in wear.verdicts.values() for verdict in own.values())
    wear.verdicts = {}
    state.sensors[position] = {channel: SensorState() for channel in state.sensors.get(position, ())}
    for habit in state.silence.habits.get(position, {}).values():
        habit.heard_h, habit.is_silent = state.operation.run_h, False


def _rebase(state: TrainState, position: str) -> None:
    wear = state.boxes[position]
    wear.lanes = {
        name: {channel: Lane(is_accepted=True) for channel in own} for name, own in wear.lanes.items()
    }
    wear.heat = BoxHeat(clock_h=wear.watched_h, is_accepted=True)
    wear.felt, wear.trends, wear.courses, wear.was_remounted = Felt(), {}, {}, False
    wear.levels = {
        key: level for key, level in wear.levels.items() if key.partition("/")[0] not in _BY_BASELINE
    }
    for rule in _BY_BASELINE:
        state.standing.by_position.get(position, {}).pop(rule, None)
