"""Feeds one parser with damaged copies of good inputs, under caps on memory and time.

    python -m tests.fuzz.fuzzer PARSER SECONDS SEED FOLDER

An input that gets an answer not seen before is kept, and damaged further. One that fails is written to
FOLDER. Once it is mended, move it to tests/fuzz/found/, where `make test` tries it.
"""

import random
import re
import resource
import signal
import sys
import time
import traceback
from pathlib import Path

from tests.fuzz.parsers import PARSERS

MOST_MEMORY_BYTES = 1_500_000_000  # of address space
MOST_SECONDS = 10  # of CPU time, for one input
MOST_INPUT_BYTES = 300_000

TOKEN = re.compile(rb"[\w.+-]+|\"[^\"\n]*\"|\s+|.", re.DOTALL)
ODD = [
    *b"0 -1 1e308 -1e308 5e-324 1e999 0.5 nan inf null true [] {} [[]] '' \"\"".split(),
    *b"~ # + / {x} ${X} $ @. *a &a Total !!x <<:".split(),
    *b'0001-01-01 9999-12-31T23:59:59-23:59 24:00 1,234 65536 4294967296 "\\ud800" "\\u0000"'.split(),
    *(sign.encode() for sign in "°²٣İß\u2028\ufeff\x1b\0\r\n\t,;\"'"),
    *(bytes([byte]) * count for byte in (0x7F, 0x80, 0xFF) for count in (1, 4, 9)),
    b"9" * 400,
    b"9" * 5000,
]


def damaged(data, others, dice):
    for _ in range(dice.choice([1, 1, 1, 2, 3, 6])):
        split = dice.choice([TOKEN.findall, TOKEN.findall, lambda text: text.splitlines(True), None])
        at = dice.randrange(len(data) + 1)
        if split is None:
            data = (
                data[:at] + dice.randbytes(dice.choice([0, 1, 1, 1, 4])) + data[at + dice.choice([0, 1, 1]) :]
            )
            continue
        pieces, theirs = split(data), split(dice.choice(others)[:5000]) or [b""]
        at, other = dice.randrange(len(pieces) + 1), dice.randrange(len(theirs))
        end = at + dice.choice([0, 1, 1, 1, 1, 2, 5, len(pieces)])
        repeats = dice.choice([2, 2, 3, 30, 1000, 50_000] if dice.random() < 0.1 else [2])
        pieces[at:end] = dice.choice(
            [
                [dice.choice(ODD)],
                [dice.choice(ODD)[:9] * repeats],
                theirs[other : other + dice.choice([1, 1, 3, 9])],
                [b"".join(pieces[at:end])[: MOST_INPUT_BYTES // repeats] * repeats],
                [],
            ]
        )
        data = b"".join(pieces)[:MOST_INPUT_BYTES]
    return data


def too_slow(*_):
    raise KeyboardInterrupt(f"over {MOST_SECONDS} s")  # which no parser catches


def fuzz(name, seconds, seed, folder):
    """The number of distinct faults."""
    parser, dice = PARSERS[name], random.Random(seed)
    seeds = parser.seeds()
    kept, answers, faults, count = list(seeds), set(), set(), 0
    resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    signal.signal(signal.SIGVTALRM, too_slow)
    while time.process_time() < seconds:
        data, count = damaged(dice.choice(dice.choice([seeds, kept])), seeds, dice), count + 1
        (folder / "latest").write_bytes(data)  # for a crash of the interpreter
        signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
        try:
            answer = re.sub(r"'.*'|\".*\"|\d+", "", parser.run(data, folder)[:300])
        except (Exception, KeyboardInterrupt) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            fault = type(error), place.filename, place.lineno, re.sub(r"\d+", "", str(error)[:50])
            if fault not in faults:
                faults.add(fault)
                (path := folder / f"{name}-{seed}-{count}").write_bytes(data)
                print(path, traceback.format_exc(-3)[-1500:], flush=True)
        else:
            if answer not in answers and len(data) < 20_000 and len(kept) < 5000:
                answers.add(answer)
                kept.append(data)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(f"{name}: {count:,} inputs, {len(answers):,} kinds of answer, {len(faults)} faults")
    return len(faults)


if __name__ == "__main__":
    sys.exit(fuzz(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4])) > 0)
