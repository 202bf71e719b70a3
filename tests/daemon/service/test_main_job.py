"""Real waveforms through Mosquitto, the daemon and InfluxDB."""

import base64
import csv

import numpy as np
import pytest
from scipy import stats

from monitor.core.readings import Reading
from monitor.publish.csv_files import write_readings
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import count, retained, temperature
from tests.servers import wait_for
from tests.support import ROOT, cli, shared

START = 1_767_571_200
RIG = ROOT / "config/rig.yaml"


def waveform(samples, time, channel="main", **fields):
    data = base64.b64encode(np.asarray(samples, "<f4").tobytes()).decode()
    payload = {"time": time, "channel": channel, "rate_hz": 25_600, "samples_b64": data, "encoding": "f32le"}
    return "rail/T1/rig/vibration", payload | fields


def test_a_real_run_to_failure_is_measured_foreseen_and_replayed_alike(tmp_path, broker, influx):
    run = np.load(shared("data/femto/waves_3_3.npz"))
    waves, times = (run["milli_g"] / 1000).astype("<f4"), START + run["seconds"].astype(float)
    messages = [
        waveform(samples, time, channel, speed_rpm=1500)
        for time, window in zip(times, waves, strict=True)
        for channel, samples in zip("hv", window, strict=True)
    ]
    with Daemon(tmp_path, broker, influx, configs=[RIG]) as daemon:
        publish(broker, messages[:301])  # a restart between two channels of one step
        wait_for(lambda: daemon.metric("readings_total") == 301)
        daemon.stop()
        publish(broker, messages[301:])
        daemon.start()
        wait_for(lambda: count(influx, "bearing_health", "age_h") == len(times), 60)
        daemon.stop()

    stored = {
        name: influx.query(f"SELECT * FROM bearing_vibration WHERE channel = '{name}'") for name in "hv"
    }
    for rows, samples in zip(stored.values(), waves.astype(float).swapaxes(0, 1), strict=True):
        assert [row["time"] / 1e9 for row in rows] == pytest.approx(times, abs=1e-5)
        assert [row["rms_g"] for row in rows] == pytest.approx(samples.std(axis=1), rel=1e-6)
        assert [row["kurtosis"] for row in rows] == pytest.approx(stats.kurtosis(samples, 1, False), rel=1e-6)

    health = influx.query("SELECT * FROM bearing_health")
    middle, end = health[len(health) // 2], health[-1]
    assert end["reliability"] < middle["reliability"] < health[0]["reliability"]
    assert end["mission_reliability"] < middle["mission_reliability"]
    assert end["rul_p50_h"] < middle["rul_p50_h"] / 2
    assert {row["model"] for row in influx.query("SELECT * FROM bearing_model")} == {"vibration", "hazard"}
    first = influx.query("SELECT * FROM bearing_alarm WHERE kind = 'condition' AND severity != 'advisory'")[0]
    assert times[len(times) // 4] < first["time"] / 1e9 < times[-10]

    with (tmp_path / "readings.csv").open("w", newline="") as file:
        readings = [
            Reading(
                "T1", "rig", float(time), None, None, None, 1500.0, None, name, row["rms_g"], row["kurtosis"]
            )
            for name, rows in stored.items()
            for time, row in zip(times, rows, strict=True)
        ]
        write_readings(file, readings)
    assert cli("replay", tmp_path / "readings.csv", "--out", tmp_path, "--config", RIG).returncode == 0
    with (tmp_path / "health.csv").open() as file:
        for replayed, live in zip(csv.DictReader(file), health, strict=True):
            assert replayed["stage"] == live["stage"]
            for name in "age_h", "reliability", "mission_reliability", "rul_p10_h", "rul_p50_h", "rul_p90_h":
                assert float(replayed[name]) == pytest.approx(live[name], rel=1e-9)


def test_a_window_streams_across_messages_and_a_kill(tmp_path, broker, influx):
    samples = np.random.default_rng(0).normal(1000, 1, 4096).astype("<f4")
    messages = [waveform(part, START + i * 0.01) for i, part in enumerate(samples.reshape(16, 256))]
    with Daemon(tmp_path, broker, influx, windows={"length": 1024, "overlap": 0.5}) as daemon:
        publish(broker, messages[:7])
        wait_for(lambda: count(influx, "bearing_vibration", "rms_g") == 2)
        daemon.kill()
        publish(broker, messages[7:])
        daemon.start()
        wait_for(lambda: count(influx, "bearing_vibration", "rms_g") == 7)
    expected = [samples[at : at + 1024].astype(float).std() for at in range(0, 3073, 512)]
    assert [row["rms_g"] for row in influx.query("SELECT rms_g FROM bearing_vibration")] == pytest.approx(
        expected
    )


def test_a_suspect_bearing_has_its_damaged_part_named_in_the_alarm(tmp_path, broker):
    record = np.load(shared("data/cwru/1797_IR_7_DE12.npz"))
    geometry = {name: record[name].item() for name in ("rollers", "roller_mm", "pitch_mm")}
    fields = {"rate_hz": record["rate_hz"].item(), "speed_rpm": record["speed_rpm"].item()}
    with Daemon(tmp_path, broker, geometry=geometry, limits={"rms": {"warning": 0.1, "hysteresis": 0.01}}):
        publish(broker, [waveform(record["samples_g"], None, **fields)] * 4)
        wait_for(lambda: "inner race" in str(retained(broker, "monitor/alarms/T1/rig/rms")))


def test_with_no_influxdb_alarms_are_retained_and_the_status_has_a_last_will(tmp_path, broker):
    with Daemon(tmp_path, broker) as daemon:
        publish(broker, [temperature(105, "2-3L")])
        alarm = wait_for(lambda: retained(broker, "monitor/alarms/#"))["monitor/alarms/T1/2-3L/temperature"]
        assert (alarm["kind"], alarm["severity"], alarm["state"]) == ("condition", "critical", "raised")
        assert retained(broker, "monitor/status")["monitor/status"]["state"] == "online"
        assert daemon.get("/healthz")[0] == 200
        assert daemon.metric('alarms{kind="condition",severity="critical"}') == 1
    wait_for(lambda: retained(broker, "monitor/status")["monitor/status"]["state"] == "offline")


def test_replay_publishes_a_file_that_the_daemon_marks_as_past(tmp_path, broker, influx):
    with Daemon(tmp_path, broker, influx) as daemon:
        assert cli("replay", shared("inputs/hot-box.csv"), "--publish", *daemon.options).returncode == 0
        wait_for(lambda: count(influx) == 6)
        (alarm,) = wait_for(lambda: influx.query("SELECT * FROM bearing_alarm WHERE rule = 'temperature'"))
    assert (alarm["severity"], alarm["past"]) == ("critical", True)
    assert "past" in alarm["message"]
