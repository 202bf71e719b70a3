import json
import wave

import numpy as np
import pytest

from monitor.core.settings.schema import Geometry
from monitor.errors import InputError
from monitor.ingest.waveform_files import read_waveform
from monitor.simulation import Sampling
from monitor.simulation.impacts import defect_impacts
from tests.support import cli

BEARING = ("--rpm", 1500, "--rollers", 9, "--roller-mm", 7.94, "--pitch-mm", 39.04)


@pytest.fixture
def counts():
    random = np.random.default_rng(0)
    impacts = defect_impacts(random, "inner", 1500, Sampling(12_000, 1, Geometry(9, 7.94, 39.04)), 3000)
    return (1000 * (impacts + random.normal(size=12_000))).astype("<i2")


def write_wav(path, frames):
    with wave.open(str(path), "wb") as file:
        file.setparams((frames[0].size, 2, 12_000, 0, "NONE", ""))
        file.writeframes(frames.tobytes())
    return path


def test_every_format_gives_the_same_samples(tmp_path, counts):
    pair = np.column_stack([counts * 0, counts])
    np.save(tmp_path / "rows.npy", pair.T)
    np.save(tmp_path / "column.npy", counts[:, None].astype(">f4"))
    rows = "".join(f"{index / 12:.3f};{count},0\n".replace(".", ",") for index, count in enumerate(counts))
    (tmp_path / "excel.csv").write_text("Zeit;a\n" + rows, encoding="utf-16")
    write_wav(tmp_path / "stereo.dat", pair)
    for name, column, rate_hz in (
        ("rows.npy", "2", None),
        ("column.npy", None, None),
        ("excel.csv", None, None),
        ("stereo.dat", "2", 12_000),
    ):
        samples, stated_hz = read_waveform(tmp_path / name, column=column)
        assert (samples.tolist(), stated_hz) == (counts.tolist(), rate_hz)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}]), "not a readable .npy"),
        (np.array(["a"]), "not real numbers"),
        (np.zeros(0), "no samples"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((9, 2)), "2 channels; choose with --column"),
        (np.array([1, np.nan]), "sample 2"),
    ],
)
def test_an_unusable_array_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_waveform(tmp_path / "a.npy")


def test_a_file_cut_short_in_its_header_is_refused(tmp_path, counts):
    np.save(tmp_path / "a.npy", counts)
    for path in (write_wav(tmp_path / "a.wav", counts), tmp_path / "a.npy"):
        whole = path.read_bytes()
        for length in range(45):
            path.write_bytes(whole[:length])
            with pytest.raises(InputError, match=path.name):
                read_waveform(path)


def test_a_wav_needs_no_rate_and_can_be_plotted(tmp_path, counts):
    done = cli(
        "diagnose", write_wav(tmp_path / "a.wav", counts), *BEARING, "--json", "--plot", tmp_path / "a.png"
    )
    result = json.loads(done.stdout)
    assert result["fault"] == "inner"
    assert result["evidence"][1]["found_hz"] == pytest.approx(5.4152 * 25, rel=0.01)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_csv_needs_a_rate(tmp_path, counts):
    np.savetxt(tmp_path / "a.csv", counts)
    refused = cli("diagnose", tmp_path / "a.csv", *BEARING)
    assert (refused.returncode, "give --rate-hz" in refused.stderr) == (2, True)
    assert cli("diagnose", tmp_path / "a.csv", *BEARING, "--rate-hz", 12_000).stdout.startswith(
        "fault: inner"
    )
