"""How far vibration stands above the bearing's own normal for its speed, in ln RMS."""

import math

from msgspec import Struct

from monitor.wear.normal import Departure, Normal, despike
from monitor.wear.step import Vibration

RUN_IN_STEPS = 30  # no warning comes sooner
_FEWEST_STEPS = 5  # before a channel has a normal at all
_YOUNG_STEPS = 200  # up to here the limit is a third higher; the allowance then fades
_NOISE = 0.1  # the least scatter that learning assumes
_SCATTERS = 4.0
_ONSET_SHARE = 0.4  # of the limit
_CURVATURE = 0.15  # RMS is only roughly a power of speed
_ONE_CHANNEL = 0.5  # a single channel must depart this much further than all together
_SETTLING_SHARE = 0.2  # of the history
_STALE_STEPS = 10


class Channel(Struct, gc=False):
    normal: Normal | None = None  # of ln RMS, on ln speed
    opening: list[float] = []  # the first readings, whose median starts the normal
    first_log_rpm: float | None = None
    usual_speed: float = 0.0  # mean and variance of ln speed, from the first
    speed_variance: float = 0.0
    usual_kurtosis: float | None = None  # its logarithm
    settling: float = (
        0.0  # the late mean about the normal; running in lowers the normal, and nothing lifts it
    )
    recent: list[float] = []
    recent_kurtosis: list[float] = []
    departure: float = 0.0
    doubt: float = 0.0
    kurtosis_departure: float | None = None
    rms_g: float = 0.0
    missed: int = 0  # steps since it was last heard


class Shaking(Struct, gc=False):
    channels: dict[str, Channel] = {}
    steps: int = 0
    kurtosis: float = 0.0  # ln of its ratio to the normal, smoothed


def follow_vibration(
    shaking: Shaking, heard: dict[str, Vibration], least_ratio: float, suspect: bool
) -> Departure | None:
    """Take in one step. A `suspect` bearing teaches its normal nothing."""
    heard = {name: vibration for name, vibration in heard.items() if vibration.rms_g > 0}
    if not heard:
        return None
    shaking.steps += 1
    for channel in shaking.channels.values():
        channel.missed += 1
    for name, vibration in heard.items():
        if name not in shaking.channels:
            shaking.channels[name] = Channel()
        _follow_channel(shaking.channels[name], vibration, suspect)
    return _pool(shaking, least_ratio)


def worst_channel(shaking: Shaking) -> tuple[str, Channel]:
    return max(shaking.channels.items(), key=lambda item: (item[1].missed < _STALE_STEPS, item[1].departure))


def _follow_channel(channel: Channel, vibration: Vibration, suspect: bool) -> None:
    channel.missed, channel.rms_g = 0, vibration.rms_g
    speed, doubt = _speed(channel, vibration.speed_rpm)
    log_rms = math.log(vibration.rms_g)
    if channel.normal is None:
        start = despike(channel.opening, log_rms - speed)
        if channel.recent:
            channel.normal = Normal.before_data((start, 1.0), (0.2, 0.7), _NOISE)
            channel.opening = []
        if len(channel.opening) != 1:
            channel.recent.append(0.0)
        return

    normal = channel.normal
    guess = normal.guess((1.0, speed))
    residual = log_rms - guess.value - min(channel.settling, 0.0)
    channel.departure = despike(channel.recent, residual)
    channel.doubt = math.sqrt(guess.variance + doubt * doubt)
    # Without a speed, a rise in the first steps is more likely the duty than a fault.
    learning = not suspect or normal.samples < (_FEWEST_STEPS if vibration.speed_rpm else RUN_IN_STEPS)
    if learning:
        normal.learn(guess, residual, math.hypot(_NOISE, doubt))
        lately = min(max(log_rms - guess.value - channel.settling, -0.3), 0.3)
        channel.settling += lately / (_SETTLING_SHARE * normal.samples + RUN_IN_STEPS)
        if vibration.speed_rpm:
            share, offset = 1 / normal.samples, speed - channel.usual_speed
            channel.usual_speed += share * offset
            channel.speed_variance = (1 - share) * (channel.speed_variance + share * offset * offset)

    channel.kurtosis_departure = None
    if vibration.kurtosis is not None:
        kurtosis = despike(channel.recent_kurtosis, math.log(max(vibration.kurtosis, 1.0)))
        usual = kurtosis if channel.usual_kurtosis is None else channel.usual_kurtosis
        channel.kurtosis_departure = kurtosis - usual
        channel.usual_kurtosis = usual + learning * min(kurtosis - usual, 0.5) / normal.samples


def _speed(channel: Channel, speed_rpm: float | None) -> tuple[float, float]:
    """ln speed over the first speed seen, and the doubt that it adds to the normal."""
    if not speed_rpm:
        return channel.usual_speed, math.sqrt(channel.speed_variance)
    log_rpm = math.log(abs(speed_rpm))
    if channel.first_log_rpm is None:
        channel.first_log_rpm = log_rpm
    speed = log_rpm - channel.first_log_rpm
    return speed, _CURVATURE * (speed - channel.usual_speed) ** 2


def _pool(shaking: Shaking, least_ratio: float) -> Departure | None:
    rows, kurtoses = [], []
    for channel in shaking.channels.values():
        if channel.normal and channel.normal.samples >= _FEWEST_STEPS and channel.missed < _STALE_STEPS:
            rows.append((channel.departure, channel.doubt, channel.normal.scatter, channel.normal.samples))
            if channel.kurtosis_departure is not None:
                kurtoses.append(channel.kurtosis_departure)
    if not rows:
        return None
    # The lowest, because damage rings on every channel and a loose cable on one.
    shaking.kurtosis += (min(kurtoses, default=0.0) - shaking.kurtosis) / 5
    departures, doubts, scatters, _ = zip(*rows, strict=True)
    youth = math.log(4 / 3) * min(_YOUNG_STEPS / shaking.steps, 1.0)
    limit = max(math.log(least_ratio) + youth, _SCATTERS * sum(scatters) / len(rows))
    value = max(sum(departures) / len(rows), max(departures) - _ONE_CHANNEL)
    return Departure(value, sum(doubts) / len(rows), _ONSET_SHARE * limit, limit)
