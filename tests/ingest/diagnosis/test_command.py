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

BEARING = ("--rpm", 1600, "--rollers", 9, "--roller-mm", 7.94, "--pitch-mm", 39.04)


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
        ("excel.csv", None, 12_000),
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
    assert result["speed_rpm"] == pytest.approx(1500, rel=0.005)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_csv_needs_a_rate(tmp_path, counts):
    np.savetxt(tmp_path / "a.csv", counts)
    refused = cli("diagnose", tmp_path / "a.csv", *BEARING)
    assert (refused.returncode, "give --rate-hz" in refused.stderr) == (2, True)
    assert cli("diagnose", tmp_path / "a.csv", *BEARING, "--rate-hz", 12_000).stdout.startswith(
        "fault: inner"
    )


VALUES = np.random.default_rng(0).normal(size=300).round(3).tolist()


def saved(tmp_path, header, row):
    path = tmp_path / "a.csv"
    path.write_text(header + "".join(f"{row(index, value)}\n" for index, value in enumerate(VALUES)), "utf-8")
    return path


@pytest.mark.parametrize("header", ["", "sample,reading\n", "sample,reading\n,g\n"])
@pytest.mark.parametrize(
    "written",
    [lambda value: f"{value:+}".replace("+", "+ ").replace("-", "- "), "{} g".format, "{}m/s²".format],
)
def test_values_with_a_loose_sign_or_a_unit_are_read_and_not_the_row_counter(tmp_path, header, written):
    samples, rate_hz = read_waveform(saved(tmp_path, header, lambda at, value: f"{at},{written(value)}"))
    assert (samples.tolist(), rate_hz) == (VALUES, None)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (lambda at, value: f"{at},{value} gal", "line 2: b .* is not a number"),
        (lambda at, value: f"{at},{value} {'mg' if at == 200 else 'g'}", "line 202: b .* is not a number"),
        (lambda at, value: f"{at},{value if at else 'about 1'}", "line 2: b 'about 1'"),
        (lambda at, value: f"{at},high", "no column of numbers other than times and counts"),
        (lambda at, value: at, "no column of numbers other than times and counts"),
    ],
)
def test_a_counter_never_stands_in_for_values_that_cannot_be_read(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        read_waveform(saved(tmp_path, "a,b\n", row))


@pytest.mark.parametrize(
    ("title", "time"),
    [
        ("time_s", lambda at: f"{at / 12_800:.6f}"),
        ("Time [ms]", lambda at: f"{at / 12.8:.1f}"),  # so coarse that some repeat
        ("t (µs)", lambda at: round(at / 0.0128)),
        ("Seconds", lambda at: f"{at / 12_800:.5e}"),
        ("time", lambda at: f"{at / 12.8:.4f} ms"),
        ("", lambda at: at / 12_800),
        ("timestamp", lambda at: f"{1_767_250_800 + at / 12_800:.6f}"),
        ("when", lambda at: f"03/04/2026 08:00:{at / 12_800:09.6f}"),
    ],
)
def test_a_column_of_times_gives_the_rate_and_another_rate_is_refused(tmp_path, title, time):
    path = saved(tmp_path, f"{title},accel\n", lambda at, value: f"{time(at)},{value}")
    samples, rate_hz = read_waveform(path)
    assert (samples.tolist(), rate_hz) == (VALUES, pytest.approx(12_800, rel=0.003))
    assert read_waveform(path, rate_hz=12_800)[1] == 12_800
    with pytest.raises(InputError, match=r"--rate-hz is 12000, but the times in .* give 12[78]\d\d"):
        read_waveform(path, rate_hz=12_000)


@pytest.mark.parametrize("header", ["time,accel\nms,g\n", "time_ms,accel\n(ms),(g)\n"])
def test_a_row_of_units_gives_that_of_the_time(tmp_path, header):
    path = saved(tmp_path, header, lambda at, value: f"{at},{value}")
    assert read_waveform(path, column="accel")[1] == 1000


def test_a_gap_in_the_times_is_named(tmp_path, caplog):
    path = saved(tmp_path, "time_s,accel\n", lambda at, value: f"{(at + 50 * (at > 9)) / 1000},{value}")
    with pytest.raises(InputError, match="line 12: the time jumps"):
        read_waveform(path)
    assert read_waveform(path, rate_hz=1000)[1] == 1000
    assert "line 12: the time jumps" in caplog.text


def test_the_command_takes_the_rate_from_the_times(tmp_path, counts):
    rows = "".join(f"{at},{at / 12_000:.6f},{count} mg\n" for at, count in enumerate(counts))
    (tmp_path / "a.csv").write_text("row,time,accel\n" + rows)
    done = cli("diagnose", tmp_path / "a.csv", *BEARING)
    assert done.stdout.startswith("fault: inner")
    assert "rpm, from the shaft's lines" in done.stdout
    assert cli("diagnose", tmp_path / "a.csv", *BEARING, "--rate-hz", 48_000).returncode == 2
