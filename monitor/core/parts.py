"""The parts of a rolling bearing that damage can be traced to."""

from typing import Literal, get_args

Part = Literal["outer", "inner", "roller", "cage"]
PARTS: tuple[Part, ...] = get_args(Part)  # stored analyses are in this order
PART_NAMES = {"outer": "the outer race", "inner": "the inner race", "roller": "a roller", "cage": "the cage"}
POINTS_TO = {part: f"Envelope analysis points to {name}." for part, name in PART_NAMES.items()}
