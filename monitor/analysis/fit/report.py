"""A fitted model in words and tables."""

import math
from collections.abc import Iterator, Sequence

from monitor.analysis.fit.conclusions import ENOUGH, Z_90, conclusions
from monitor.analysis.reports import Fact, Report, Row, Table, number, percent
from monitor.health.model_file import FleetModel, Group, SignalFit, Spread
from monitor.health.prior import FAILURES_TO_CALIBRATE

_COLUMNS = ("parameter", "estimate", "5%", "95%", "bearings")


def fit_report(model: FleetModel, written_to: str, notes: Sequence[str]) -> Report:
    fleet = model.fleet
    groups = [("the fleet", fleet), *((f"class {name}", group) for name, group in model.classes.items())]
    calibrated = fleet.failures >= FAILURES_TO_CALIBRATE
    return Report(
        "Fleet model",
        f"Written to {written_to}",
        facts=[
            Fact(
                "Lives",
                number(fleet.lives),
                f"{fleet.failures} failed, {fleet.lives - fleet.failures} censored",
            ),
            Fact("Operation", f"{number(fleet.hours)} h", f"{number(fleet.steps)} steps"),
            Fact(
                "Calibrated",
                "yes" if calibrated else "no",
                ""
                if calibrated
                else f"that takes {FAILURES_TO_CALIBRATE} failures; life alarms stay advisory",
            ),
        ],
        tables=[_table(name, group) for name, group in groups if name == "the fleet" or group != fleet],
        warnings=[*notes, *_gaps(fleet), *_bounds(groups)],
        conclusions=conclusions(fleet, written_to),
    )


def _table(name: str, group: Group) -> Table:
    rows = list(_spread_rows("life", "h", group.life_h))
    if hazard := group.hazard:
        rows += [
            ["hazard shape", *_factor(hazard.shape, hazard.shape_error), group.failures],
            ["hazard scale, h", *_factor(hazard.scale_h, hazard.scale_error), group.failures],
        ]
        if group.vibration.diffusion:
            rms = _term(hazard.rms_effect, hazard.rms_error)
            kurtosis = _term(hazard.kurtosis_effect, hazard.kurtosis_error)
            rows += [
                ["hazard effect of ln RMS", *rms, group.failures],
                ["hazard effect of ln kurtosis", *kurtosis, group.failures],
            ]
    rows += _signal_rows("vibration", "ln RMS", group.vibration)
    rows += _signal_rows("temperature", "K", group.temperature)
    title = (
        f"{name[0].upper()}{name[1:]}: {group.lives} lives, {group.failures} failed, {number(group.hours)} h"
    )
    return Table(title, _COLUMNS, rows)


def _signal_rows(name: str, unit: str, signal: SignalFit) -> Iterator[Row]:
    yield from _spread_rows(f"{name} at failure", unit, signal.failure_level)
    yield from _spread_rows(f"{name} drift", f"{unit}/h", signal.drift_per_h)
    yield from _spread_rows(f"{name} pace", "over that promised", signal.pace_ratio)
    if signal.diffusion:
        yield [f"{name} diffusion, {unit}/√h", signal.diffusion, None, None, None]


def _spread_rows(name: str, unit: str, fitted: Spread | None) -> Iterator[Row]:
    if fitted:
        yield [f"median {name}, {unit}", *_factor(fitted.median, fitted.median_error), fitted.observed]
        yield ["  spread of its logarithm", *_factor(fitted.spread, fitted.spread_error), fitted.observed]


def _factor(value: float, log_error: float) -> Row:
    reach = math.exp(min(Z_90 * log_error, 100.0))
    return [value, value / reach, value * reach]


def _term(value: float, error: float) -> Row:
    return [value, value - Z_90 * error, value + Z_90 * error]


def _gaps(fleet: Group) -> Iterator[str]:
    if not fleet.failures:
        yield (
            "No bearing failed, so the hazard and the failure levels could not be estimated, and keep their "
            "defaults, unless a bearing survived a higher level. The life is the design life, moved by the "
            "hours survived and by any removals under alarm."
        )
        return
    if fleet.hazard is None:
        yield "The hazard's fit diverged, so it could not be estimated and keeps its default."
    if fleet.failures < ENOUGH:
        yield f"With only {fleet.failures} failure(s), the estimates lean on the defaults."
    for name, signal in (("vibration", fleet.vibration), ("temperature", fleet.temperature)):
        if not signal.failure_level:
            yield f"No failure showed in {name}, so its failure level could not be estimated."


def _bounds(groups: Sequence[tuple[str, Group]]) -> Iterator[str]:
    for name, group in groups:
        if bound := group.zero_failure:
            yield (
                f"Zero-failure bound for {name}, at {percent(bound.confidence)} confidence: L10 is at least "
                f"{number(bound.l10_h)} h, and reliability at {number(bound.age_h)} h at least "
                f"{bound.reliability:.4f} (Weibull shape {bound.shape:g} assumed)."
            )
