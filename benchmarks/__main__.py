"""`make bench`: prints the table in docs/figures.md."""

import argparse
import os
import platform

from benchmarks.depot import depot
from benchmarks.replay import replay
from benchmarks.throughput import arrays, scale, temperatures, waveforms
from benchmarks.uploads import state_size, uploads

PARTS = {
    part.__name__: part
    for part in (temperatures, waveforms, arrays, depot, uploads, state_size, scale, replay)
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
parser.add_argument("--repeats", type=int, default=3, help="of each throughput row, whose median is shown")
parser.add_argument("--minutes", type=float, default=12, help="of the depot's real-time run")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
print("| Work | Result | Detail |\n|---|---|---|")
for name in options.parts or PARTS:
    for row in PARTS[name](options.minutes if name == "depot" else options.repeats):
        print("|", " | ".join(row), "|", flush=True)
