"""`fit` as a user runs it, and what it says of bad input."""

import hashlib
import json

import pytest
from msgspec.structs import replace

from monitor.core.readings import Reading
from monitor.errors import InputError
from monitor.health.model_file import load_model
from monitor.times import DAY
from tests.analysis.fit.fleets import T0, as_files, fitted, run, together
from tests.support import cli


@pytest.fixture
def files(tmp_path):
    runs = [run(f"T{n}", 30 + 9 * n, seed=n, bearing_class="AB"[n % 2]) for n in range(3)]
    return as_files(tmp_path, *together([*runs, run("T3", 20, "running", bearing_class="B")]))


def test_it_prints_the_estimates_and_records_its_source(files, tmp_path):
    done = cli("fit", *files, "--out", tmp_path / "new/model.json")
    assert done.returncode == 0, done.stderr
    said = " ".join(done.stdout.split())
    for words in "3 failed, 1 censored", "Calibrated yes", "Class B: 2 lives, 1 failed", "5% 95%":
        assert words in said
    trusted, next_steps = said.split("Trust: ")[1].split("Next: ")
    assert "roughly the level of vibration at which a bearing fails (3 failure(s)" in trusted
    assert "backtest --policy" in next_steps
    source = load_model(tmp_path / "new/model.json").fitted_on
    assert source.readings.sha256 == hashlib.sha256(files[0].read_bytes()).hexdigest()
    assert (source.first_reading, source.step_s) == ("2026-09-21T14:23:20Z", 600)


def test_json_is_the_model_with_its_notes(files, tmp_path):
    printed = json.loads(cli("fit", *files, "--out", tmp_path / "model.json", "--json").stdout)
    assert "No failure showed in temperature" in " ".join(printed.pop("notes"))
    assert printed == json.loads((tmp_path / "model.json").read_text())


def test_it_does_not_write_over_its_input(files):
    before = files[2].read_bytes()
    done = cli("fit", *files, "--out", files[2])
    assert (done.returncode, files[2].read_bytes()) == (2, before)
    assert "lives.csv is one of the input files" in done.stderr


def test_a_refused_fit_leaves_the_old_model(tmp_path):
    readings, life = run("T", 20)
    (tmp_path / "model.json").write_text("old")
    files = as_files(tmp_path, readings, [life, replace(life, train="Typo")])
    done = cli("fit", *files, "--out", tmp_path / "model.json")
    assert (done.returncode, (tmp_path / "model.json").read_text()) == (2, "old")
    assert "'Typo' 'a'" in done.stderr
    assert "has no readings" in done.stderr


READINGS, LIFE = run("T", 20)
SOUND = run("other", 20)


@pytest.mark.parametrize(
    "readings, cause",
    [
        ([], "has no readings"),
        (READINGS[-1:], "too few points"),
        ([replace(one, age_h=abs(n - 50.0)) for n, one in enumerate(READINGS)], "time runs backwards"),
    ],
)
def test_a_failed_life_that_cannot_be_used_stops_the_fit(readings, cause):
    with pytest.raises(InputError, match=f"'T' 'a'.* {cause}"):
        fitted(*together([(readings, LIFE), SOUND]))


@pytest.mark.parametrize(
    "readings, life, cause",
    [
        ([], replace(LIFE, outcome="removed"), "left out: it has no readings"),
        (READINGS[-4:], LIFE, "too few points (4 steps)"),
        ([replace(one, rms_g=0.5) for one in READINGS], LIFE, "constant RMS of 0.5 g"),
        ([Reading("T", "a", one.time, 31.0) for one in READINGS], LIFE, "constant temperature of 31 °C"),
        (READINGS, replace(LIFE, start=T0 - 9 * DAY), "has no readings until"),
        (READINGS, replace(LIFE, end=T0 + 9 * DAY), "has no readings after"),
    ],
)
def test_a_doubtful_life_gets_a_note(readings, life, cause):
    _, (note,) = fitted(*together([(readings, life), SOUND]))
    assert "'T' 'a'" in note
    assert cause in note


def test_nothing_to_fit_is_said_so():
    with pytest.raises(InputError, match="no lives"):
        fitted(READINGS, [])
    with pytest.raises(InputError, match="nothing to fit"):
        fitted([], [replace(LIFE, outcome="running")])
