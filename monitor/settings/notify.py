"""Who is told of which alarms."""

from monitor.events import Severity
from monitor.settings.kinds import Secret, Section


class Route(Section, frozen=True):
    url: Secret
    severity: Severity = Severity.WARNING
