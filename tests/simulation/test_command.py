import json
import subprocess
import time
from base64 import b64decode

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from monitor.ingest.files import read_lives, read_readings
from monitor.simulation import Fault, Scenario, run_to_failure, simulate
from monitor.times import DAY, HOUR
from tests.servers import wait_for
from tests.support import COMMAND, cli

CAR = ("--trains", "1", "--cars", "1")


@pytest.fixture
def heard(broker, tmp_path):
    """Each message's topic, payload and time of arrival. Writes the broker's address to broker.yaml."""
    (tmp_path / "broker.yaml").write_text(f"mqtt: {{host: {broker.host}, port: {broker.port}}}")
    messages, subscribed = [], []
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _, __, one: messages.append((one.topic, json.loads(one.payload), time.time()))
    client.connect(broker.host, broker.port)
    client.subscribe("rail/#", 1)
    client.loop_start()
    wait_for(lambda: subscribed)
    yield messages
    client.disconnect()
    client.loop_stop()


def test_the_files_hold_the_librarys_readings_and_the_truth(tmp_path):
    out, lives = tmp_path / "readings.csv", tmp_path / "lives.csv"
    done = cli(
        "simulate", *CAR, "--duration=4h", "--fault=hot-box,T01/1-2R,1h", "--out", out, "--lives", lives
    )
    assert done.stdout.startswith("hot-box at T01/1-2R: from 2026-01-01T08:")
    scenario = Scenario(
        trains=1, cars=1, duration_s=4 * HOUR, faults=(Fault("hot-box", "T01", "1-2R", HOUR),)
    )
    assert read_readings(out) == [reading for tick in simulate(scenario) for reading in tick.readings]
    assert [life.position for life in read_lives(lives) if life.outcome == "failed"] == ["1-2R"]


def test_the_options_reach_the_scenario(tmp_path):
    flags = (
        "--ambient=-10 --seasons=12 --shed=18 --rough-track=3 --crosstalk=0.3 --worn-wheels --no-speed "
        "--battery=2-9 --depot-every=2 --upload=box-by-box --fault=spalled,T01/1-1L,size=5,part=inner "
        "--fault=snow,T01,2h --fault=dragging-brake,T01/1-3L,1h,2h,extent=car"
    )
    done = cli("simulate", *CAR, *flags.split(), "--out", tmp_path / "readings.csv")
    assert "snow at T01: from 2026-01-01T09:00:00Z, ends 2026-01-01T17:00:00Z" in done.stdout
    faults = (
        Fault("spalled", "T01", "1-1L", 0, size=5, part="inner"),
        Fault("snow", "T01", "", 2 * HOUR),
        Fault("dragging-brake", "T01", "1-3L", HOUR, 2 * HOUR, extent="car"),
    )
    scenario = Scenario(
        trains=1, cars=1, duration_s=DAY, faults=faults, mean_ambient_c=-10, seasons_k=12, shed_c=18,
        rough_track_per_day=3, crosstalk=0.3, worn_wheels=True, speed_feed=False, wakes_per_day=(2, 9),
        depot_every_days=2, upload="box-by-box",
    )  # fmt: skip
    sent = [reading for tick in simulate(scenario) for reading in tick.readings]
    assert sorted(read_readings(tmp_path / "readings.csv"), key=repr) == sorted(sent, key=repr)


def test_a_fleet_run_to_failure_is_written_with_its_lives(tmp_path):
    out, lives = tmp_path / "readings.csv", tmp_path / "lives.csv"
    cli("simulate", "--run-to-failure=bending", "--trains=3", "--seed=4", "--out", out, "--lives", lives)
    run = run_to_failure(3, "bending", 4)
    assert (read_readings(out), read_lives(lives)) == (run.readings, run.lives)


def test_a_sped_up_run_ends_at_now_and_never_runs_ahead(tmp_path, heard):
    began = time.time()
    done = cli(
        "simulate", *CAR, "-c", tmp_path / "broker.yaml", "--duration=20m", "--speed=1200", "--waveforms"
    )
    assert done.returncode == 0, done.stderr
    wait_for(lambda: len(heard) == 20 * 9 + 2 * 8)
    assert [topic for topic, *_ in heard[:2]] == ["rail/T01/context", "rail/T01/1-1L/temperature"]
    assert all(payload["time"] <= arrived for _, payload, arrived in heard)
    assert heard[-1][1]["time"] > began - 62
    assert len(b64decode(heard[9][1]["samples_b64"])) == 4 * 12_800


def test_an_endless_run_writes_its_lives_when_stopped(tmp_path, heard):
    flags = ["-c", tmp_path / "broker.yaml", "--temperature-every=1s", "--lives", tmp_path / "lives.csv"]
    with subprocess.Popen([*COMMAND, "simulate", *CAR, *flags]) as process:
        try:
            wait_for(lambda: len(heard) > 17)
        finally:
            process.terminate()
    assert process.returncode == 0
    assert [life.outcome for life in read_lives(tmp_path / "lives.csv")] == ["running"] * 8


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--fault=rust", "no kind of fault"),
        ("--fault=wear,1-1L", "written like"),
        ("--duration=0", "above 0"),
        ("--fault=warm,size=much", "must be a number"),
        ("--upload=shuffled", "out of range"),
        ("--run-to-failure=straight --cars=1", "--cars has no meaning"),
    ],
)
def test_bad_usage_leaves_an_existing_file_alone(tmp_path, flag, cause):
    out = tmp_path / "readings.csv"
    out.write_text("kept")
    done = cli("simulate", *flag.split(), "--out", out)
    assert (done.returncode, cause in done.stderr, out.read_text()) == (2, True, "kept")
