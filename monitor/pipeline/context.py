"""A train's ambient temperature and speed over the last two days, so that late readings find their own."""

from bisect import bisect_right
from math import pi

from msgspec import Struct, field

from monitor.core.readings import Reading
from monitor.times import DAY, HOUR, MINUTE

_AMBIENT_HOLDS_S = 6 * HOUR
_STANDSTILL_RPM = 5.0
_STANDSTILL_KMH = 1.0
_AMBIENT_C = (-70.0, 80.0)
_EARLY_S = -5 * MINUTE  # how long before the first value it may stand in
_TOP_KMH = 700.0
_TOP_RPM = 500_000.0


class Series(Struct, omit_defaults=True, gc=False):
    """Values that hold until the next one. The newest is always kept, and older ones are thinned."""

    times: list[float] = []
    values: list[float] = []

    def note(self, time: float, value: float, spacing_s: float, room: int) -> None:
        times, values = self.times, self.values
        at = bisect_right(times, time)
        # A stop or a start always keeps its time.
        if at and (
            times[at - 1] == time
            or (
                at > 1
                and times[at - 1] - times[at - 2] < spacing_s
                and (values[at - 1] == 0) == (values[at - 2] == 0)
            )
        ):
            times[at - 1], values[at - 1] = time, value
            return
        times.insert(at, time)
        values.insert(at, value)
        if times[-1] - times[0] > 3 * DAY and at:
            del times[0], values[0]
        if len(times) > room:
            self._thin(time, room * 3 // 4)

    def _thin(self, keep_time: float, room: int) -> None:
        """Ever coarser, down to what still holds from one value to the next; then the oldest go."""
        points = list(zip(self.times, self.values, strict=True))
        for spacing_s in (2 * MINUTE, 5 * MINUTE, 10 * MINUTE, 25 * MINUTE):
            kept = points[:1]
            for time, value in points[1:]:
                is_needed = (value == 0) != (kept[-1][1] == 0) or time in (keep_time, points[-1][0])
                if is_needed or time - kept[-1][0] >= spacing_s:
                    kept.append((time, value))
            if len(kept) <= room:
                break
        kept = [point for point in kept[:-room] if point[0] == keep_time] + kept[-room:]
        self.times, self.values = [time for time, _ in kept], [value for _, value in kept]

    def at(self, time: float, holds_s: float, zero_holds_s: float = 0.0) -> float | None:
        times = self.times
        if not times:
            return None
        at = (bisect_right(times, time) or 1) - 1
        age_s, value = time - times[at], self.values[at]
        return value if _EARLY_S <= age_s <= holds_s or (value == 0 and 0 < age_s <= zero_holds_s) else None


class Context(Struct, omit_defaults=True, gc=False):
    ambient: Series = field(default_factory=Series)
    kmh: Series = field(default_factory=Series)
    rpm: Series = field(default_factory=Series)
    odometer: tuple[float, float] | None = None  # time, km
    has_speedometer: bool = False

    def note(self, reading: Reading, time: float, bearings: int) -> None:
        room = 192 + 16 * min(bearings, 128)  # so that memory grows with bearings, however they are grouped
        if reading.ambient_c is not None and possible_ambient(reading.ambient_c):
            self.ambient.note(time, reading.ambient_c, 10 * MINUTE, room)
        if reading.speed_kmh is not None and (kmh := abs(reading.speed_kmh)) <= _TOP_KMH:
            self.has_speedometer = True
            self.kmh.note(time, kmh if kmh >= _STANDSTILL_KMH else 0.0, MINUTE, room)
        if reading.speed_rpm is not None and (rpm := abs(reading.speed_rpm)) <= _TOP_RPM:
            self.rpm.note(time, rpm if rpm >= _STANDSTILL_RPM else 0.0, MINUTE, room)
        if reading.odometer_km is not None:
            self._note_odometer(time, reading.odometer_km, room)

    def _note_odometer(self, time: float, km: float, room: int) -> None:
        """Without a speedometer, the odometer gives the speed, over long enough for whole kilometres."""
        if self.odometer is not None:
            elapsed_s = time - self.odometer[0]
            if abs(elapsed_s) < 5 * MINUTE:
                return
            kmh = (km - self.odometer[1]) / elapsed_s * HOUR
            if not self.has_speedometer and 0 < elapsed_s <= 2 * HOUR and 0 <= kmh <= _TOP_KMH:
                self.kmh.note(time, kmh if kmh >= _STANDSTILL_KMH else 0.0, MINUTE, room)
        self.odometer = time, km

    def ambient_at(self, time: float) -> float | None:
        return self.ambient.at(time, _AMBIENT_HOLDS_S)

    def speed_at(
        self, time: float, wheel_diameter_m: float, parked_s: float = DAY
    ) -> tuple[float | None, float | None]:
        """In rpm and km/h. A standstill holds for longer, since a parked train has no more to say."""
        kmh = self.kmh.at(time, HOUR, parked_s)
        rpm = self.rpm.at(time, HOUR, parked_s)
        if kmh is not None and (rpm is None or self.kmh.times[-1] > self.rpm.times[-1]):
            rpm = kmh * 1000 / 60 / (pi * wheel_diameter_m)
        return rpm, kmh

    def stands_still(self, time: float) -> bool:
        """Not for ever, in case it is the speedometer that has stopped."""
        return self.speed_at(time, 1.0, parked_s=4 * DAY)[0] == 0


def possible_ambient(ambient_c: float) -> bool:
    return _AMBIENT_C[0] <= ambient_c <= _AMBIENT_C[1]
