"""Some minutes of damaged input for each parser. FUZZ_SECONDS and FUZZ_SEED give a longer or another run."""

import os
import subprocess
import sys

import pytest

from tests.fuzz.parsers import PARSERS
from tests.support import ROOT

SECONDS, SEED = os.environ.get("FUZZ_SECONDS", "180"), os.environ.get("FUZZ_SEED", "1")


@pytest.mark.timeout(0)
@pytest.mark.parametrize("name", PARSERS)
def test_every_input_gets_a_result_or_a_clear_refusal(name, tmp_path):
    command = [sys.executable, "-m", "tests.fuzz.fuzzer", name, SECONDS, SEED, tmp_path]
    result = subprocess.run(command, cwd=ROOT, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert result.returncode == 0, f"the inputs that failed are in {tmp_path}"
