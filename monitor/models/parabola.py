"""A least-squares parabola through a growing series, kept as running sums.

Each value weighs as much as the time that it stands for.

>>> fit = Parabola()
>>> for time in range(1, 101):
...     fit.add(time, 0.01 * time**2, span=1.0)
>>> [round(one, 3) for one in fit.at(100.0)]
[100.0, 2.0]
"""

from msgspec import Struct


class Parabola(Struct, gc=False):
    """The weighted sums of the powers of time, and of the value times those."""

    t0: float = 0.0
    t1: float = 0.0
    t2: float = 0.0
    t3: float = 0.0
    t4: float = 0.0
    y0: float = 0.0
    y1: float = 0.0
    y2: float = 0.0

    def add(self, time: float, value: float, span: float) -> None:
        w1 = span * time
        w2 = w1 * time
        self.t0 += span
        self.t1 += w1
        self.t2 += w2
        self.t3 += w2 * time
        self.t4 += w2 * time * time
        self.y0 += span * value
        self.y1 += w1 * value
        self.y2 += w2 * value

    def at(self, time: float, stiffness: float = 0.0) -> tuple[float, float]:
        """The value and the slope at `time`.

        `stiffness` is the share of the curvature that is left out, for a series too short to show it.
        """
        if not self.t0:
            return 0.0, 0.0
        mean, square, value = self.t1 / self.t0, self.t2 / self.t0, self.y0 / self.t0
        variance, cross = square - mean * mean, self.t3 / self.t0 - mean * square
        if variance <= 1e-9 * square:
            return value, 0.0
        slope, lean = (self.y1 / self.t0 - mean * value) / variance, cross / variance
        # What a straight line leaves of time², and of the value along that.
        left = self.t4 / self.t0 - square * square - lean * cross
        along = self.y2 / self.t0 - square * value - slope * cross
        curve = (1 - stiffness) * along / left if left > 1e-9 * square * square else 0.0
        fitted = value + slope * (time - mean) + curve * (time * time - square - lean * (time - mean))
        return fitted, slope + curve * (2 * time - lean)
