"""The crew's commands against a daemon of their own."""

import json
import time

import pytest

from monitor.simulation import Fault, Scenario, simulate
from monitor.times import HOUR, MINUTE, iso
from tests.daemon.process import Daemon, publish
from tests.daemon.web.crew import Api
from tests.receivers import Webhook
from tests.servers import Mosquitto, wait_for
from tests.support import cli


def command(daemon, *words):
    done = cli(*words, *daemon.options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_what_the_crew_did_survives_a_kill_with_who_did_it(daemon, api, broker):
    for position in "abc":
        api.heat(broker, "T1", position)
    assert "Acknowledged: T1 a temperature" in command(
        daemon, "ack", "T1", "a", "--by", "day shift", "--note", "seen\n\x1b[2J"
    )
    command(daemon, "shelve", api.job("T1", "b")["alarms"][0]["id"], "--for", "8h", "--by", "foreman")
    command(daemon, "replace", "T1", "c", "--outcome", "failed", "--by", "fitter", "--note", "spalled")
    daemon.kill()
    daemon.start()

    listed = json.loads(command(daemon, "status", "--json"))["work_list"]
    assert [(job["position"], job["state"]) for job in listed] == [("a", "acknowledged"), ("b", "shelved")]
    assert "day shift: seen\\n\\x1b[2J" in command(daemon, "status", "T1", "a")
    assert "fitter: spalled" in command(daemon, "status", "T1", "c")
    assert "critical, shelved" in command(daemon, "status", "T1")
    command(daemon, "shelve", "T1", "b", "--undo", "--by", "night shift")
    history = api.get("bearing", train="T1", position="b")["history"]
    assert [(entry["action"], entry["by"]) for entry in history] == [
        ("unshelved", "night shift"),
        ("shelved", "foreman"),
        ("raised", None),
    ]
    assert "CRITICAL  T1 b  Not acknowledged" in command(daemon, "status", "--severity", "critical")
    assert "Back: T1 c" in command(daemon, "replace", "T1", "c", "--undo")
    assert "Acknowledged: T1 b temperature" in command(daemon, "ack", "T1")
    assert api.job("T1", "c")["state"] == "acknowledged"


def test_a_box_that_heats_on_pages_again_and_status_tells_how_it_is_now(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Webhook() as hook,
        Daemon(tmp_path, broker, notify=[{"url": hook.url}]) as daemon,
    ):
        api = Api(daemon)
        api.heat(broker, "T1", "a", 104.0)
        api.post("ack", train="T1", position="a")
        for position, temperature_c in ("b", 110.0), ("a", 160.0), ("a", 158.0):
            api.heat(broker, "T1", position, temperature_c)
        publish(broker, [("rail/T2/1-1L/temperature", {"temp": 41})])
        pages = [(page["position"], page["value"], page["peak"]) for page in hook.wait(3)]
        assert sorted(pages) == [("a", 104, 104), ("a", 104, 160), ("b", 110, 110)]
        wait_for(lambda: api.job("monitor", "rail/T2/1-1L/temperature"))
        facts, worst, _, refused = command(daemon, "status").split("\n\n")
    assert "No peers   T1" in facts
    assert worst.splitlines()[1:4] == [
        "  Stop the train and inspect the axle box before it moves again.",
        "  The box has climbed on, from 104.0 °C to 160.0 °C.",
        "  Now 158.0 °C, peak 160.0 °C, raised at 104.0 °C",
    ]
    assert "rail/T2/1-1L/temperature" in refused and '{"temp": 41}' in refused


def test_rebase_is_in_the_history_after_a_kill_and_clears_no_fixed_limit(daemon, api, broker):
    api.heat(broker, "T9", "a")
    said = command(daemon, "rebase", "T9", "a", "--by", "fitter", "--note", "new stud")
    assert "Still on the work list: critical" in said
    daemon.kill()
    daemon.start()
    entry = api.get("bearing", train="T9", position="a")["history"][0]
    assert (entry["action"], entry["by"], entry["note"]) == ("rebased", "fitter", "new stud")
    assert api.ask("/api/rebase", {"train": "T9", "position": "b"}).status == 404
    assert api.ask("/api/rebase", {"train": "T9", "position": "a", "life": 1}).status == 409
    assert api.ask("/api/rebase", {"train": "T9", "position": "a", "at": "2099-01-01"}).status == 400


def test_a_slip_is_status_2_and_a_missing_daemon_is_status_1(daemon):
    slip = cli("ack", "T404", "a", *daemon.options)
    assert (slip.returncode, slip.stdout, "there is no train 'T404'" in slip.stderr) == (2, "", True)
    with Webhook() as other:
        stranger = cli("ack", "T1", "a", "--url", other.url)
    assert (stranger.returncode, "is not a bearing-monitor" in stranger.stderr) == (1, True)
    gone = cli("status", "--url", other.url)
    assert (gone.returncode, "Is the daemon running?" in gone.stderr) == (1, True)


def test_run_replace_export_fit_and_run_with_the_new_model(tmp_path):
    worn = ["1-1L", "1-2R", "1-4L"]
    scenario = Scenario(
        start=time.time() // 60 * 60 - 16 * HOUR,
        duration_s=15 * HOUR,
        trains=1,
        cars=1,
        temperature_every_s=5 * MINUTE,
        vibration_every_s=5 * MINUTE,
        replace_failed=False,
        faults=tuple(Fault("wear", "T01", at, 4 * HOUR, (8 + n) * HOUR) for n, at in enumerate(worn)),
    )
    (tmp_path / "fleet.csv").write_text(
        "train,position,mileage_km\n"
        + "".join(f"T01,{at},{60_000 + 9000 * n}\n" for n, at in enumerate(scenario.positions))
    )

    def bearings():
        return {one["position"]: one for one in api.get("bearings")["bearings"]}

    def play(readings):
        publish(broker, readings)
        wait_for(lambda: all(one["heard"] == iso(readings[-1].time) for one in bearings().values()), 60)
        folded = iso(readings[-1].time - 10 * MINUTE)
        wait_for(
            lambda: all((one["health"] or {}).get("time", "") >= folded for one in bearings().values()), 60
        )

    ticks = [list(tick.readings) for tick in simulate(scenario)]
    speeds = [reading.speed_kmh for tick in ticks[:-13] for reading in tick if not reading.position]
    run_h = sum(speed >= 1 for speed in speeds) / 12
    with Mosquitto(tmp_path) as broker, Daemon(tmp_path, broker) as daemon:
        api = Api(daemon)
        assert "8 added" in command(daemon, "import-fleet", tmp_path / "fleet.csv")
        play([reading for tick in ticks[:-12] for reading in tick])
        for position in worn:
            api.post("replace", train="T01", position=position, outcome="failed")
        assert "3 failed, 0 removed, 8 running" in command(daemon, "export", "--out", tmp_path / "out")
        files = tmp_path / "out/readings.csv", "--lives", tmp_path / "out/lives.csv"
        command(daemon, "fit", *files, "--out", tmp_path / "model.json")

        before = bearings()
        daemon.stop()
        daemon.configure(model=str(tmp_path / "model.json"))
        daemon.start()
        for position, one in bearings().items():
            assert one["life"] == before[position]["life"]
            assert one["age_h"] == pytest.approx(before[position]["age_h"], abs=0.2)  # a step may have closed
        play([reading for tick in ticks[-12:] for reading in tick])
        after = bearings()

    for number, position in enumerate(scenario.positions):
        old, new = before[position], after[position]
        assert 0.3 < new["age_h"] - old["age_h"] < 1.2
        assert old["age_h"] == (
            0 if position in worn else pytest.approx(1000 + 150 * number + run_h, abs=0.2)
        )
    # Three failures at about 1,500 hours have reached the forecast of a sound bearing.
    old, new = before["1-3L"]["health"], after["1-3L"]["health"]
    assert (old["calibrated"], new["calibrated"]) == (False, True)
    assert new["rul_p50_h"] < old["rul_p50_h"] / 5
