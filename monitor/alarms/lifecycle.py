"""The life of one alarm, which is one rule on one bearing. It follows the state model of ISA-18.2.

The rules, and the reasons for them:

1. Any change of severity raises the alarm anew. An acknowledgement covers what the crew saw,
   and a warning that was accepted says nothing about the critical that follows it.
2. A critical is owed an acknowledgement, and nothing else pays that debt: not easing to a warning,
   not a shelf, not clearing. A hot box cools at every stop, and is no better for it. So a critical
   that clears unseen is reported as cleared, but stays on the work list as COOLED.
3. A shelf always expires, and covers only the severity at which it was made, or less.
   Anything worse breaks through and ends the shelf.
4. A shelf outlasts a clear. Alarms are shelved because they come and go.
5. When a shelf ends, an alarm that still stands is raised again. Nobody has to remember it.
6. An answer covers the fault, not only the rule. A critical that joins answered criticals of the same
   sign takes over their answer, until the box is 20 K hotter than the crew has seen it.
   An acknowledgement also ends when the box has cooled by 20 K and then passes a critical limit again.
7. Replacing the bearing ends everything, debts and shelves included: they were about other steel.

A pair that is missing from the table changes nothing.
"""

from enum import StrEnum, auto

from monitor.core.events import State


class Phase(StrEnum):
    NORMAL = auto()
    RAISED = auto()  # ISA-18.2: unacknowledged
    ACKNOWLEDGED = auto()
    SHELVED = auto()
    COOLED = auto()  # ISA-18.2: returned to normal, unacknowledged


class Trigger(StrEnum):
    RAISE = auto()  # the rule finds a new severity: the first, a higher or a lower one
    RAISE_UNDER_SHELF = auto()  # the same, and a shelf covers it
    CLEAR = auto()  # the rule finds nothing wrong
    COOL = auto()  # the same, and an acknowledgement is owed
    ACKNOWLEDGE = auto()
    SHELVE = auto()
    UNSHELVE = auto()  # by hand, or at the expiry
    RETIRE = auto()


TRANSITIONS: dict[Phase, dict[Trigger, Phase]] = {
    Phase.NORMAL: {
        Trigger.RAISE: Phase.RAISED,
        Trigger.RAISE_UNDER_SHELF: Phase.SHELVED,
    },
    Phase.RAISED: {
        Trigger.RAISE: Phase.RAISED,
        Trigger.CLEAR: Phase.NORMAL,
        Trigger.COOL: Phase.COOLED,
        Trigger.ACKNOWLEDGE: Phase.ACKNOWLEDGED,
        Trigger.SHELVE: Phase.SHELVED,
        Trigger.RETIRE: Phase.NORMAL,
    },
    Phase.ACKNOWLEDGED: {
        Trigger.RAISE: Phase.RAISED,
        Trigger.CLEAR: Phase.NORMAL,
        Trigger.SHELVE: Phase.SHELVED,
        Trigger.RETIRE: Phase.NORMAL,
    },
    Phase.SHELVED: {
        Trigger.RAISE: Phase.RAISED,
        Trigger.RAISE_UNDER_SHELF: Phase.SHELVED,
        Trigger.CLEAR: Phase.NORMAL,
        Trigger.COOL: Phase.COOLED,
        Trigger.ACKNOWLEDGE: Phase.SHELVED,
        Trigger.SHELVE: Phase.SHELVED,
        Trigger.UNSHELVE: Phase.RAISED,
        Trigger.RETIRE: Phase.NORMAL,
    },
    Phase.COOLED: {
        Trigger.RAISE: Phase.RAISED,
        Trigger.RAISE_UNDER_SHELF: Phase.SHELVED,
        Trigger.ACKNOWLEDGE: Phase.NORMAL,
        Trigger.RETIRE: Phase.NORMAL,
    },
}

# What the page and the terminal call each phase on the work list.
SHOWN_AS: dict[str, str] = {
    Phase.RAISED: "Not acknowledged",
    Phase.COOLED: "Cleared, not acknowledged",
    Phase.ACKNOWLEDGED: "Acknowledged",
    Phase.SHELVED: "Shelved",
}

# What the series, the topics and the webhooks call each phase.
REPORTED_AS: dict[Phase, State] = {
    Phase.NORMAL: "cleared",
    Phase.RAISED: "raised",
    Phase.ACKNOWLEDGED: "acknowledged",
    Phase.SHELVED: "shelved",
    Phase.COOLED: "cleared",
}
