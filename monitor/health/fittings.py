"""The crew's dated records: which bearing was at which position, and when a sensor was remounted."""

from msgspec import Struct

from monitor.core.settings.schema import Settings


class CarriedState(Struct, frozen=True, gc=False):
    """What a bearing takes with it when it leaves a position."""

    watched_h: float
    wear: bytes = b""  # a packed `BearingState`, if it was ever heard


class Fitting(Struct, gc=False, omit_defaults=True):
    """A bearing came to a position. This is stored by field name: a new field needs a default."""

    time: float  # 0 for the bearing that was there at first sight
    life: int  # 0 for an empty position
    start_age_h: float = 0.0  # at the start of the hours under watch, at this position or an earlier one
    bearing_class: str | None = None
    listed: float | None = None  # when a fleet list first said that it should report
    is_used: bool = False  # it has run at another position
    brought: CarriedState | None = None
    left: CarriedState | None = None


class Records(Struct, omit_defaults=True):
    """The crew's dated inputs to a train's fold."""

    fittings: dict[str, list[Fitting]] = {}  # by position, in order of time
    rebases: list[tuple[float, str]] = []  # time and position
    train: str = ""  # whose depot visits count

    def breaks(self) -> list[float]:
        fitted = {one.time for own in self.fittings.values() for one in own if one.time}
        return sorted(fitted | {time for time, _ in self.rebases})

    def step_s(self, settings: Settings) -> float:
        """A step is the same for every box of a train, so it is the shortest that their classes ask for."""
        classes = {own[-1].bearing_class for own in self.fittings.values()} if settings.classes else ()
        return min((settings.for_class(name).wear.step for name in classes), default=settings.wear.step)

    def fitting_at(self, position: str, time: float) -> Fitting:
        """A reading at the very moment of a swap is the old bearing's last."""
        own = self.fittings.get(position) or [Fitting(0.0, 0)]
        return next((one for one in reversed(own) if one.time < time), own[0])
