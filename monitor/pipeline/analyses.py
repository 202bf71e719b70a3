"""Each position's envelope analyses in its train's blocks, and the alarm on their trend."""

import zlib

from msgspec import Struct, msgpack

from monitor.core.events import Severity, Verdict
from monitor.core.parts import PARTS
from monitor.core.positions import locate
from monitor.core.rules import RULES
from monitor.health.vibration import defect_lines
from monitor.health.vibration.defect_lines import Analysis
from monitor.pipeline.fleet import Fleet
from monitor.pipeline.train import Bearing

RULE = "defect_frequency"


class Spectrum(Struct, frozen=True):
    """Of the envelope. Stored by field name, and shown as it is."""

    time: float
    channel: str
    speed_rpm: float
    fault: str
    summary: str
    step_hz: float
    amplitudes_g: tuple[float, ...]
    frequencies_hz: dict[str, float]


class Analyses(Struct):
    trend: list[Analysis] = []
    latest: Spectrum | None = None


def analyses_of(fleet: Fleet, bearing: Bearing) -> Analyses:
    """Those since the bearing was fitted, or its sensor remounted."""
    blob = fleet.blocks(bearing.train).get(_kind(bearing), 0.0)
    stored = msgpack.decode(zlib.decompress(blob), type=Analyses) if blob else Analyses()
    since = baseline_start(fleet, bearing)
    latest = stored.latest if stored.latest and stored.latest.time > since else None
    return Analyses([one for one in stored.trend if one.time > since], latest)


def baseline_start(fleet: Fleet, bearing: Bearing) -> float:
    rebases = fleet.trains[bearing.train].rebases
    return max([bearing.fitting.time, *(time for time, position in rebases if position == bearing.position)])


def add_analysis(fleet: Fleet, bearing: Bearing, analysis: Analysis, spectrum: Spectrum) -> None:
    own = analyses_of(fleet, bearing)
    own.trend = defect_lines.kept([*own.trend, analysis])
    if own.latest is None or (spectrum.time, spectrum.channel) > (own.latest.time, own.latest.channel):
        own.latest = spectrum
    fleet.put_block(bearing.train, _kind(bearing), 0.0, zlib.compress(msgpack.encode(own), 1))


def axle_diameter_m(fleet: Fleet, bearing: Bearing, until: float = float("inf")) -> float | None:
    """The wheels' true diameter, as far as both boxes of the axle have shown it."""
    axle = [bearing, *_neighbours(fleet, bearing, same_axle=True)]
    return defect_lines.wheel_diameter_m((a for one in axle for a in analyses_of(fleet, one).trend), until)


def judge_lines(fleet: Fleet, bearing: Bearing) -> None:
    trend = analyses_of(fleet, bearing).trend
    is_told = RULE in fleet.trains[bearing.train].standing_at(bearing.position)
    if (rise := defect_lines.rise_of(trend)) is None:
        if defect_lines.has_settled(trend):
            clear_lines(fleet, bearing, trend[-1].time, "the defect frequencies are back to their baseline.")
        return
    others = (analyses_of(fleet, other).trend for other in _neighbours(fleet, bearing))
    if is_told:
        ratio = trend[-1].ratios[PARTS.index(rise.part)]
        fleet.note_present(bearing, RULE, trend[-1].time, ratio)
    if is_told or defect_lines.is_copy(rise.part, trend, others):
        return
    fleet.name_damage(bearing, rise.part)
    usual = f", from {rise.usual:.1f} times" if rise.usual else ""
    message = (
        f"the envelope at a defect frequency stands at {rise.ratio:.1f} times the noise beside it{usual}."
        f" {RULES[RULE].action(Severity.WARNING)}"
    )
    fleet.tell(
        fleet.trains[bearing.train],
        Verdict(rise.time, bearing.position, RULE, Severity.WARNING, message, rise.ratio),
    )


def clear_lines(fleet: Fleet, bearing: Bearing, time: float, why: str) -> None:
    if RULE in fleet.trains[bearing.train].standing_at(bearing.position):
        fleet.tell(fleet.trains[bearing.train], Verdict(time, bearing.position, RULE, None, why))
        bearing.damaged_part = None


def _neighbours(fleet: Fleet, bearing: Bearing, same_axle: bool = False) -> list[Bearing]:
    """The other boxes of its car."""
    naming = fleet.settings.positions
    own = locate(bearing.position, naming)
    return [
        other
        for position, other in fleet.trains[bearing.train].bearings.items()
        if own and other is not bearing and (there := locate(position, naming))
        if there.car == own.car and (there.axle == own.axle or not same_axle)
    ]


def _kind(bearing: Bearing) -> str:
    return f"analyses at {bearing.position}"
