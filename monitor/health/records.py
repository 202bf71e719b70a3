"""What the crew's records do to the fold's state. The wear goes with the steel, and the sensors stay."""

import numpy as np

from monitor.core.events import Kind, Verdict
from monitor.core.positions import locate
from monitor.core.rules import RULES
from monitor.core.settings.positions import Positions
from monitor.health.fittings import CarriedState, Fitting, Records
from monitor.health.sensors import SensorState
from monitor.health.state import BearingState, TrainState, pack_state, unpack_bearing
from monitor.health.temperature.residuals import BoxHeatModel
from monitor.health.vibration.causes import BoxResiduals
from monitor.health.vibration.residuals import ChannelModel
from monitor.steps.samples import pack, unpack

Departure = tuple[str, Fitting, CarriedState]  # the position, the fitting that has ended, and what left

_BY_BASELINE = [name for name, rule in RULES.items() if rule.by_baseline]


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
            state.wheels.pop(location.axle_name, None)
            state.standing.by_position.get(location.axle_name, {}).pop("wheel", None)
        cause = "the bearing was replaced." if at else "its baseline is being learned again."
        ended += [
            Verdict(time, *name, None, cause) for name in sorted(before.keys() - state.standing.verdicts())
        ]
    return departures, ended


def _remove(state: TrainState, position: str, fitting: Fitting) -> CarriedState:
    verdicts = state.standing.by_position.pop(position, {})
    if state.recent:  # its temperatures must not be held against the next
        recent = unpack(state.recent)
        state.recent = pack(
            recent.where(np.array([one[1] != position for one in recent.series], bool)[recent.ids])
        )
    if (wear := state.boxes.pop(position, None)) is None:
        return fitting.brought or CarriedState(0.0)
    wear.verdicts = {rule: own for rule, own in verdicts.items() if RULES[rule].kind is Kind.CONDITION}
    wear.seen_h = None
    return CarriedState(wear.watched_h, pack_state(wear))


def _fit(state: TrainState, position: str, fitting: Fitting) -> None:
    if not fitting.life:
        state.sensors.pop(position, None)
        state.silence.cadences.pop(position, None)
        return
    wear = state.boxes[position] = unpack_bearing(fitting.brought) if fitting.brought else BearingState()
    wear.seen_h, wear.residuals, wear.heat.alone = state.operation.run_h, BoxResiduals(), None
    state.standing.take(verdict.at(position) for own in wear.verdicts.values() for verdict in own.values())
    wear.verdicts = {}
    state.sensors[position] = {channel: SensorState() for channel in state.sensors.get(position, ())}
    for cadence in state.silence.cadences.get(position, {}).values():
        cadence.heard_h, cadence.is_silent = state.operation.run_h, False


def _rebase(state: TrainState, position: str) -> None:
    wear = state.boxes[position]
    wear.vibration = {
        name: {channel: ChannelModel(is_accepted=True) for channel in own}
        for name, own in wear.vibration.items()
    }
    wear.heat = BoxHeatModel(clock_h=wear.watched_h, is_accepted=True)
    wear.residuals, wear.trends, wear.paths, wear.was_remounted = BoxResiduals(), {}, {}, False
    wear.limits = {
        key: level for key, level in wear.limits.items() if key.partition("/")[0] not in _BY_BASELINE
    }
    for rule in _BY_BASELINE:
        state.standing.by_position.get(position, {}).pop(rule, None)
