"""The inputs that the fuzzer once broke a parser with, and a short run of it."""

import gzip
import random
from pathlib import Path

import pytest

from tests.fuzz.fuzzer import damaged
from tests.fuzz.parsers import PARSERS

FOUND = sorted((Path(__file__).parent / "found").iterdir())  # PARSER-any-name, or that with .gz


@pytest.mark.parametrize("path", FOUND, ids=lambda path: path.name)
def test_what_once_failed_gets_a_result_or_a_clear_refusal(path, tmp_path):
    data = path.read_bytes()
    assert PARSERS[path.name.partition("-")[0]].run(
        gzip.decompress(data) if path.suffix == ".gz" else data, tmp_path
    )


@pytest.mark.parametrize("name", PARSERS)
def test_a_few_damaged_inputs(name, tmp_path):
    seeds, dice = PARSERS[name].seeds(), random.Random(0)
    inputs = seeds + [damaged(dice.choice(seeds), seeds, dice)[:5000] for _ in range(30)]
    assert len({PARSERS[name].run(data, tmp_path) for data in inputs}) > 1
