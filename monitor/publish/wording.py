"""A notice as people read it: a title that does for a text message, and a plain body."""

import re

from monitor.alarms.instruction import evidence_of, figures_of
from monitor.alarms.notices import Notice
from monitor.core.events import rank
from monitor.core.rules import label_of
from monitor.core.text import printable

_LISTED = 30  # lines of a group; the work list has the rest
_MARKUP = re.compile(r"<(?=[A-Za-z!@#/])|(?<!\w)@(?=\w)")  # a space after either makes it plain text


def title(notice: Notice) -> str:
    marks = [
        "Escalated" if notice.escalated else "",
        "Reminder" if notice.reminder else "",
        "Past" if notice.past else "",
        "CLEARED" if notice.state == "cleared" else notice.severity.upper(),
    ]
    what = notice.message if notice.notices else f"{notice.train} {notice.position} {label_of(notice.rule)}"
    return _one_line(f"{' '.join(filter(None, marks))}: {what}")


def body(notice: Notice) -> str:
    if notice.notices:
        return _group(notice)
    unanswered = (notice.reminder or notice.escalated) and not notice.needs_ack
    # Another rule may have the bearing's instruction, and a page gives only that one.
    is_overruled = notice.action and notice.action not in notice.message
    lines = [
        f"{evidence_of(notice.message, notice.rule)} {notice.action}" if is_overruled else notice.message,
        figures_of(notice.rule, notice.present, notice.peak, notice.value),
        f"Likely cause: {notice.cause}" if notice.cause else "",
        f"Also {notice.severity}: {', '.join(map(label_of, notice.also))}" if notice.also else "",
        "It was critical, and stays on the work list until acknowledged." if notice.needs_ack else "",
        "Nobody has acknowledged it." if unanswered else "",
        f"By {notice.by}" if notice.by else "",
        f"Train {notice.train}, position {notice.position}, at {notice.time}",
        f"Alarm {notice.id}",
    ]
    return "\n".join(_one_line(line) for line in lines if line)


def _group(group: Notice) -> str:
    latest = {(notice.bearing, notice.kind): notice for notice in group.notices}.values()
    worst_first = sorted(latest, key=lambda notice: (notice.state == "cleared", -rank(notice.severity)))
    lines = [f"{title(notice)}: {_one_line(notice.message)}" for notice in worst_first[:_LISTED]]
    if len(worst_first) > _LISTED:
        lines.append(f"and {len(worst_first) - _LISTED} more; see the work list")
    return "\n".join(lines)


def _one_line(text: str) -> str:
    """Names come from the network: they start no header or line, and mention nobody in a chat."""
    return _MARKUP.sub(lambda found: f"{found[0]} ", printable(text))
