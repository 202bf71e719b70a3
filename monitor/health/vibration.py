"""How far vibration stands above the bearing's own normal for its speed, in ln RMS."""

import math

from msgspec import Struct

from monitor.health.normal import Departure, Line, Residuals, clip, despike
from monitor.health.step import Vibration

_RUN_IN_STEPS = 30
_SLOW_RUN_IN_STEPS, _RUN_IN_H = 10, 0.5
_FEWEST_STEPS = 5  # before a channel has a normal at all
_YOUNG_STEPS = 200  # running in is restless, so up to here the limit is higher; the allowance then fades
_YOUNG_RATIO = 1.5
_NOISE = 0.1  # the least scatter that learning assumes
_SCATTERS = 4.0
_ONSET_SHARE = 0.4  # of the limit
_CURVATURE = 0.15  # RMS is only roughly a power of speed
_ONE_CHANNEL = 0.5  # a single channel must depart this much further than all together
_SETTLING_SHARE = 0.2  # of the history
_SETTLING_CLIP = 0.3
_USUAL_STEPS = 1000  # the memory of the usual speed
_KURTOSIS_CLIP = 0.5
_KURTOSIS_STEPS = 5  # of smoothing
_STALE_STEPS = 10


class Channel(Struct, array_like=True, gc=False):
    normal: Line | None = None  # of ln RMS, on ln speed
    first_log_rpm: float | None = None
    usual_speed: float = 0.0  # mean and variance of ln speed, from the first
    speed_variance: float = 0.0
    usual_kurtosis: float | None = None  # its logarithm
    settling: float = 0.0  # the late mean about the normal; it counts only while it lowers the normal
    recent: list[float] = []
    recent_kurtosis: list[float] = []
    departure: float = 0.0
    doubt: float = 0.0
    kurtosis_departure: float | None = None
    rms_g: float = 0.0
    missed: int = 0  # steps since it was last heard


class Shaking(Struct, array_like=True, gc=False):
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


def is_known(shaking: Shaking, clock_h: float) -> bool:
    """Whether the normal can carry a warning. Steps that lie far apart tell more, if they have a speed."""
    return shaking.steps >= _RUN_IN_STEPS or (
        shaking.steps >= _SLOW_RUN_IN_STEPS
        and clock_h >= _RUN_IN_H
        and all(channel.first_log_rpm is not None for channel in shaking.channels.values())
    )


def worst_channel(shaking: Shaking) -> tuple[str, Channel]:
    known = [(name, channel) for name, channel in shaking.channels.items() if channel.normal]
    return max(known, key=lambda item: (item[1].missed < _STALE_STEPS, item[1].departure))


def _follow_channel(channel: Channel, vibration: Vibration, suspect: bool) -> None:
    channel.missed, channel.rms_g = 0, vibration.rms_g
    speed, doubt = _speed(channel, vibration.speed_rpm)
    log_rms = math.log(vibration.rms_g)
    if channel.normal is None:
        # It starts from the median of three, since one wild first reading would spoil it for good.
        channel.recent.append(log_rms - speed)
        if len(channel.recent) == 3:
            start, channel.recent = sorted(channel.recent)[1], [0.0, 0.0]
            residuals = Residuals(_NOISE**2, _NOISE**2)
            channel.normal = Line(residuals, start, slope=1.0, offset_var=0.2**2, slope_var=0.7**2)
        return

    samples = channel.normal.residuals.samples + 1
    # Without a speed, a rise in the first steps is more likely the duty than a fault.
    learning = not suspect or samples <= (_FEWEST_STEPS if vibration.speed_rpm else _RUN_IN_STEPS)
    worth = 1 / (1 + (doubt / _NOISE) ** 2) if learning else 0.0
    settled = clip(channel.settling, -math.inf, 0.0)
    residual, doubt_var = channel.normal.compare(speed, log_rms - settled, worth)
    channel.departure = despike(channel.recent, residual)
    channel.doubt = math.sqrt(doubt_var + doubt * doubt)
    if learning:
        lately = clip(residual + settled - channel.settling, -_SETTLING_CLIP, _SETTLING_CLIP)
        channel.settling += worth * lately / (_SETTLING_SHARE * samples + _RUN_IN_STEPS)
        if vibration.speed_rpm:
            share, offset = 1 / clip(samples, 1.0, _USUAL_STEPS), speed - channel.usual_speed
            channel.usual_speed += share * offset
            channel.speed_variance = (1 - share) * (channel.speed_variance + share * offset * offset)

    channel.kurtosis_departure = None
    if vibration.kurtosis is not None:
        kurtosis = despike(channel.recent_kurtosis, math.log(clip(vibration.kurtosis, 1.0)))
        usual = kurtosis if channel.usual_kurtosis is None else channel.usual_kurtosis
        channel.kurtosis_departure = kurtosis - usual
        channel.usual_kurtosis = (
            usual + learning * clip(kurtosis - usual, -math.inf, _KURTOSIS_CLIP) / samples
        )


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
    count, value, latest, doubt, scatter = 0, 0.0, 0.0, 0.0, 0.0
    top, top_latest, kurtosis = -math.inf, -math.inf, math.inf
    for channel in shaking.channels.values():
        normal = channel.normal
        if normal and normal.residuals.samples >= _FEWEST_STEPS and channel.missed < _STALE_STEPS:
            count += 1
            value, top = value + channel.departure, clip(channel.departure, top)
            latest, top_latest = latest + channel.recent[-1], clip(channel.recent[-1], top_latest)
            doubt += channel.doubt
            scatter += math.sqrt(normal.residuals.variance)
            # The lowest, because damage rings on every channel and a loose cable on one.
            if channel.kurtosis_departure is not None and channel.kurtosis_departure < kurtosis:
                kurtosis = channel.kurtosis_departure
    if not count:
        return None
    shaking.kurtosis += ((kurtosis if kurtosis < math.inf else 0.0) - shaking.kurtosis) / _KURTOSIS_STEPS
    youth = math.log(_YOUNG_RATIO) * clip(_YOUNG_STEPS / shaking.steps, 0.0, 1.0)
    limit = clip(_SCATTERS * scatter / count, math.log(least_ratio) + youth)
    # The mean of the channels, unless one stands far above it.
    value, latest = clip(value / count, top - _ONE_CHANNEL), clip(latest / count, top_latest - _ONE_CHANNEL)
    return Departure(value, latest, doubt / count, _ONSET_SHARE * limit, limit)
