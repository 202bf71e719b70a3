"""How to read a sensor that does not speak our JSON."""

from monitor.settings.kinds import Section


class SensorMapping(Section, frozen=True):
    topic: str
