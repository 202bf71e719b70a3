"""How many notices a route gets one by one, before the rest go as a group."""

import math

from monitor.core.settings.notify import Route

LARGEST_GROUP = 200  # about 60 kB of JSON, which web servers take by default


class FloodLimiter:
    def __init__(self) -> None:
        self.window_ends_at = -math.inf
        self._sent = 0  # in this window
        self._held = False
        self._group_size = LARGEST_GROUP

    def room(self, route: Route, now: float) -> int:
        """How many waiting notices the next message may carry. At 0, they wait until `window_ends_at`."""
        if route.flood is None:
            return 1
        if now >= self.window_ends_at:
            return self._group_size if self._held else 1
        self._held = self._sent >= route.flood
        return 0 if self._held else 1

    def sent(self, route: Route, count: int, now: float) -> None:
        if now < self.window_ends_at:
            self._sent += count
        elif self._held and count >= self._group_size:
            self._sent = 0  # the group was full, so the next follows at once
            self._group_size = min(2 * self._group_size, LARGEST_GROUP)
        else:
            self.window_ends_at, self._sent, self._held = now + route.flood_window, count, False

    def failed(self, count: int) -> None:
        """The group may be too large for the receiver, or hold one notice that it chokes on."""
        self._group_size = max(count // 2, 1)

    def drained(self) -> None:
        self._held, self._group_size = False, LARGEST_GROUP
