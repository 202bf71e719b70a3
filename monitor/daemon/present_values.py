"""Standing alarms follow the present value of what they watch, and those on heat their box's temperature."""

from monitor.alarms.alarm import Place
from monitor.core.events import TemperaturePoint
from monitor.core.rules import HEAT_RULES, ON_EVERY_READING
from monitor.core.settings.schema import BearingClass, Settings
from monitor.daemon.alarm_service import AlarmService
from monitor.health.limits import grade_of
from monitor.health.sensors import BURNING_C, HOTTEST_C
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.output import Output


def follow_values(alarms: AlarmService, fleet: Fleet, out: Output, now: float) -> None:
    for place, peak_c in _peaks_under_an_answer(alarms, fleet.settings, out.temperatures).items():
        limits = _limits(fleet, place)
        limit = limits.limit("temperature")
        if limit.readings == 1 and grade_of(limit, peak_c, 0) == 2:
            alarms.registry.measure(place, "temperature", peak_c)
            alarms.follow_heat(place, peak_c, now, {"temperature", *_over(alarms, limits, place)})

    # An alarm on heat gets the hottest that its box has just been.
    heat: dict[Place, list[float | None]] = {
        (one.train, one.position): [] for one in out.findings if one.rule in HEAT_RULES
    }
    for train, verdict in out.standing:
        place, value, is_own = (train, verdict.position), verdict.present, verdict.rule == "temperature"
        if value is not None and not (is_own and value >= HOTTEST_C):
            alarms.registry.measure(place, verdict.rule, value)
        if verdict.rule in HEAT_RULES:
            heat.setdefault(place, []).append(value if is_own else None)
    for place, values in heat.items():
        values.append(bearing.thermometer.value if (bearing := fleet.find(*place)) else None)
        if possible := [value for value in values if value is not None and value < HOTTEST_C]:
            alarms.follow_heat(place, max(possible), now, _over(alarms, _limits(fleet, place), place))


def _peaks_under_an_answer(
    alarms: AlarmService, settings: Settings, points: list[TemperaturePoint]
) -> dict[Place, float]:
    """An upload may end cool, so a fold's present values miss heat that came back under an answer."""
    lowest_c = min(one.limit("temperature").lowest for one in (settings, *settings.classes.values()))
    peaks: dict[Place, float] = {}
    for point in points:
        if (value := point.temperature_c) is not None and lowest_c <= value < BURNING_C:
            place = point.train, point.position
            for alarm in alarms.registry.on(*place):
                is_answered = alarm.rule == "temperature" and alarm.heat and alarm.is_answered
                if is_answered and point.time > (alarm.cooled or alarm.since):
                    peaks[place] = max(value, peaks.get(place, value))
    return peaks


def _over(alarms: AlarmService, limits: BearingClass, place: Place) -> list[str]:
    """The rules of the box's criticals on heat whose present value is at their critical limit."""
    criticals = (one for one in alarms.registry.on(*place) if one.heat and one.rule in ON_EVERY_READING)
    return [one.rule for one in criticals if grade_of(limits.limit(one.rule), one.present or 0.0, 0) == 2]


def _limits(fleet: Fleet, place: Place) -> BearingClass:
    return fleet.settings.for_class(bearing.bearing_class if (bearing := fleet.find(*place)) else None)
