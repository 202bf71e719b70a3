"""The time that each reading is given as it arrives, and what that tells of its train's upload."""

from monitor.alarms.told import PAST_S
from monitor.core.events import Severity, Verdict
from monitor.core.readings import Reading
from monitor.core.rules import RULES
from monitor.pipeline.schedule import LATE_S
from monitor.pipeline.train import Bearing, Train
from monitor.steps import clocks
from monitor.steps.clocks import AHEAD_S, SensorStatus
from monitor.times import DAY, iso


def time_of_bearing(
    train: Train, bearing: Bearing, sensor: SensorStatus, reading: Reading, arrival: float
) -> tuple[float, bool, Verdict | None]:
    """The time to use, whether the reading may take its place in the steps, and any news of its clock."""
    if (time := reading.time) is None:
        return clocks.stand_in(sensor, arrival, AHEAD_S), True, None
    is_right = (
        clocks.believable(time, arrival, train.time)
        and not clocks.was_put_back(sensor, time, arrival)
        and not (
            sensor is bearing.thermometer and clocks.has_stopped(sensor, time, reading.temperature_c, arrival)
        )
    )
    was_wrong, bearing.wrong_times = bearing.wrong_times, clocks.count_wrong(bearing.wrong_times, is_right)
    has_changed = bool(was_wrong) != bool(bearing.wrong_times)
    verdict = _clock_verdict(bearing.position, time, arrival, is_right) if has_changed else None
    if is_right:
        return time, True, verdict
    # Old readings that are being played to us have no place at the present time.
    is_upload = train.schedule.is_late and arrival - train.time > PAST_S
    has_step = clocks.is_given_up(bearing.wrong_times) and not is_upload
    return clocks.stand_in(sensor, arrival, AHEAD_S if has_step else 1.0), has_step, verdict


def time_of_context(train: Train, reading: Reading, arrival: float) -> float:
    if reading.time is not None and clocks.believable(reading.time, arrival, train.time):
        return arrival if clocks.was_put_back(train.context, reading.time, arrival) else reading.time
    return train.time if train.schedule.is_late and arrival - train.time > DAY else arrival


def note_time(train: Train, sensor: SensorStatus, time: float, arrival: float) -> None:
    """For a reading that has a place in the steps."""
    if time < train.time - LATE_S or sensor.lag_s:
        clocks.note_lag(sensor, time, train.time)
    if (time < arrival - LATE_S or time < train.time - LATE_S) and not sensor.lags_steadily:
        sensor.late_at = arrival
        train.schedule.note_late(time, arrival)
        if time > train.time:
            train.schedule.note_lag(arrival - time, arrival)


def _clock_verdict(position: str, time: float, arrival: float, is_right: bool) -> Verdict:
    if is_right:
        return Verdict(arrival, position, "clock", None, "the sensor's clock is right again.")
    stamp = iso(round(time)) if 0 < time < clocks.LATEST else "with an impossible time"
    fault = f"a reading is stamped {stamp}, so its arrival time is used. {RULES['clock'].actions.warning}"
    return Verdict(arrival, position, "clock", Severity.ADVISORY, fault)
