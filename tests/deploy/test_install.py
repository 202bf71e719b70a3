"""The product as a depot gets it: from a bundle, a checkout or a git URL, and far from this checkout.

Building the bundle needs a package index. Every install then runs without one, and in a scratch folder.
FULL_DEPLOY=1 adds the slow ones: the other processor's bundle, and an install from a checkout.
"""

import base64
import os
import re
import shutil
import sys
import zipfile
from getpass import getuser

import numpy as np
import pytest
from packaging.utils import parse_wheel_filename
from scipy import stats

from scripts.bundle import write_checksums
from tests.daemon.process import Daemon, publish
from tests.deploy.shell import run
from tests.servers import HOST, Mosquitto, wait_for
from tests.support import ROOT, shared

pytestmark = pytest.mark.timeout(900)  # a first download on a slow line

on_demand = pytest.mark.skipif(not os.environ.get("FULL_DEPLOY"), reason="slow; set FULL_DEPLOY=1")

UV = sys.executable, "-m", "uv", "--quiet", "--no-cache"
PIP = sys.executable, "-m", "pip", "--quiet"
OFFLINE = {name: value for name, value in os.environ.items() if not name.startswith(("PIP_", "PYTHON"))} | {
    "PIP_CONFIG_FILE": os.devnull,
    "PIP_NO_INDEX": "1",
    "PIP_COMPILE": "0",  # saves time
    "PYTHON": sys.executable,
}
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
ARCH = os.uname().machine
OTHER_ARCH = {"x86_64": "aarch64"}.get(ARCH, "x86_64")


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    yield folder
    shutil.rmtree(folder)  # most of a gigabyte


@pytest.fixture(scope="module")
def clone(work):
    """A repository of what git would take from the work tree, with a later version number."""
    folder = work / "clone"
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0")
    for name in filter(lambda name: (ROOT / name).is_file(), names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    project = folder / "pyproject.toml"
    project.write_text(re.sub(r'(?m)^version = ".*"', 'version = "999.0"', project.read_text()))
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for step in ["init"], ["add", "."], ["commit", "--message", "Test"]:
        run("git", *identity, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def bundle(work):
    return unpacked_bundle(work, ARCH)


@pytest.fixture(scope="module")
def from_source(work, bundle):
    """An environment in which the project can be built, and finds only what it needs with no extras."""
    run(*PIP, "download", "--dest", work / "builders", "hatchling")
    folders = str(bundle / "wheels"), str(work / "builders")
    return OFFLINE | {"PIP_FIND_LINKS": " ".join(folders), "UV_FIND_LINKS": ",".join(folders)}


@pytest.fixture(scope="module")
def next_bundle(work, bundle, clone, from_source):
    folder = shutil.copytree(bundle, work / "next", copy_function=os.link)
    for file in *folder.glob("wheels/bearing_monitor-*"), folder / "SHA256SUMS":
        file.unlink()
    run(*UV, "build", "--no-index", "--wheel", "--out-dir", folder / "wheels", clone, env=from_source)
    write_checksums(folder)
    return folder


@pytest.fixture(scope="module")
def box(work, bundle):
    install(bundle, work / "box", "--mosquitto", "--influxdb")
    return work / "box"


def unpacked_bundle(work, arch):
    run(sys.executable, ROOT / "scripts/bundle.py", "--out", work, "--python", PYTHON, arch)
    (archive,) = work.glob(f"*-{arch}-*.tar.gz")
    assert {line.split()[1] for line in run("tar", "-xvvf", archive, cwd=work).splitlines()} == {"root/root"}
    return work / archive.name.removesuffix(".tar.gz")


def packages_in(bundle):
    wheels = map(parse_wheel_filename, (wheel.name for wheel in bundle.glob("wheels/*.whl")))
    return {f"{name}=={version}" for name, version, *_ in wheels if name not in ("bearing-monitor", "pip")}


def install(source, prefix, *flags, status=0, env=OFFLINE):
    return run(source / "deploy/install.sh", "--prefix", prefix, *flags, status=status, env=env)


def command_of(box):
    return [box / "usr/local/bin/bearing-monitor"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def do_the_main_job(command, folder, broker, influx):
    record = np.load(shared("data/femto/waves_3_3.npz"))
    waves = (record["milli_g"][:, 0] / 1000).astype("<f4")
    messages = [
        {"time": 1.7e9 + float(seconds), "rate_hz": 25_600, "encoding": "f32le", "speed_rpm": 1500}
        | {"samples_b64": base64.b64encode(samples.tobytes()).decode()}
        for seconds, samples in zip(record["seconds"], waves, strict=True)
    ]
    with Daemon(folder, broker, influx, command=command, configs=[ROOT / "config/rig.yaml"]) as daemon:
        publish(broker, [("rail/T1/rig/vibration", message) for message in messages])
        wait_for(lambda: len(influx.query("SELECT age_h FROM bearing_health")) == len(waves), 60)
        status, page = daemon.get("/")
        assets = re.findall(r'<(?:script|link)[^>]*(?:src|href)="/?(?!data:)([^"]+)"', page)
        assert status == 200
        assert {daemon.get(f"/{asset}")[0] for asset in assets} == {200}
        daemon.stop()

    rows = influx.query("SELECT * FROM bearing_vibration")
    assert [row["rms_g"] for row in rows] == pytest.approx(waves.astype(float).std(axis=1), rel=1e-6)
    assert [row["kurtosis"] for row in rows] == pytest.approx(stats.kurtosis(waves, 1, False), rel=1e-4)
    health = influx.query("SELECT * FROM bearing_health")
    for name in "reliability", "rul_p50_h":
        assert health[-1][name] < health[len(health) // 2][name]
    assert influx.query("SELECT * FROM bearing_alarm WHERE kind = 'condition' AND severity != 'advisory'")


def test_the_wheel_holds_every_file_of_the_package(bundle, clone):
    with zipfile.ZipFile(next(bundle.glob("wheels/bearing_monitor-*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == set(run("git", "ls-files", "monitor", cwd=clone).split())
    assert {".py", ".sql", ".html"} <= {name[name.rfind(".") :] for name in packed}


def test_installed_from_the_bundle_it_does_the_main_job(box, tmp_path, broker, influx):
    do_the_main_job(command_of(box), tmp_path, broker, influx)


def test_installed_from_a_git_url_it_does_the_main_job(work, clone, from_source, tmp_path, broker, influx):
    run(sys.executable, "-m", "venv", "--without-pip", work / "venv")
    url = f"git+{clone.as_uri()}"
    run(*UV, "pip", "install", "--no-index", "--python", work / "venv", url, env=from_source)
    do_the_main_job([work / "venv/bin/bearing-monitor"], tmp_path, broker, influx)


def test_with_no_extras_every_command_loads_and_the_demo_says_what_it_lacks(box, tmp_path):
    assert "backtest" in run(*command_of(box), "--help", cwd=tmp_path)
    said = run(*command_of(box), "demo", cwd=tmp_path, env={"PATH": str(tmp_path)}, status=1)
    assert said.startswith("error: the demo needs an MQTT broker")


def test_systemd_accepts_the_unit_and_finds_it_hardened(box):
    unit = box / "etc/systemd/system/bearing-monitor.service"
    assert "bearing-monitor" not in run("systemd-analyze", "verify", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert (unit.parent / "multi-user.target.wants" / unit.name).is_symlink()


def test_the_broker_that_it_sets_up_lets_in_the_monitor_and_the_gateway_only(box, tmp_path):
    broker = Mosquitto(tmp_path)
    shutil.copytree(box / "etc/mosquitto/conf.d", broker.folder / "conf.d")
    access = broker.folder / "conf.d/bearing-monitor-access.conf"
    access.write_text(access.read_text().replace("listener 1883", f"listener {broker.port} {HOST}"))
    as_debian_has_it = f"persistence true\npersistence_location {tmp_path}/\ninclude_dir {access.parent}\n"
    (broker.folder / "mosquitto.conf").write_text(f"user {getuser()}\n{as_debian_has_it}")
    secret = box / "etc/bearing-monitor/secrets/mqtt-gateway"
    settings = box / "etc/bearing-monitor/monitor.yaml"
    assert not (secret.stat().st_mode | settings.stat().st_mode) & 0o007

    with (
        broker,
        Daemon(tmp_path, broker, command=command_of(box), configs=[settings], influxdb=None) as daemon,
    ):
        send = "mosquitto_pub", "-h", HOST, "-p", broker.port, "-t", "rail/T1/a/temperature", "-q", 1, "-m"
        assert "not authorised" in run(*send, '{"temperature_c": 20}', status=5)
        run(*send, '{"temperature_c": 20}', "-u", "gateway", "-P", secret.read_text().strip())
        wait_for(lambda: daemon.metric("readings_total") == 1)


def test_a_second_run_changes_nothing(box, bundle):
    acl = box / "etc/mosquitto/bearing-monitor.acl"
    acl.write_text(acl.read_text() + "# the depot's own line\n")
    marker = box / "opt/bearing-monitor/current/complete"
    before = contents(box / "etc"), marker.stat().st_mtime_ns
    install(bundle, box, "--mosquitto", "--influxdb")
    assert (contents(box / "etc"), marker.stat().st_mtime_ns) == before


def test_an_upgrade_keeps_settings_and_state_and_can_be_undone(box, bundle, next_bundle, tmp_path, broker):
    settings = box / "etc/bearing-monitor/monitor.yaml"
    state = box / "var/lib/bearing-monitor"
    daemon = Daemon(
        tmp_path, broker, command=command_of(box), configs=[settings], state_dir=str(state), influxdb=None
    )
    standing = 'alarms{kind="condition",severity="critical"}'
    with daemon:
        publish(broker, [("rail/T1/a/temperature", {"temperature_c": 105})])
        wait_for(lambda: daemon.metric(standing) == 1)
        daemon.stop()
    first, good = run(*command_of(box), "--version"), settings.read_text() + "site: depot\n"

    settings.write_text(good)
    kept = contents(box / "etc"), contents(state)
    install(next_bundle, box)
    assert (contents(box / "etc"), contents(state)) == kept
    with daemon:
        assert daemon.metric(standing) == 1

    settings.write_text(good + "limmits: {}\n")
    assert "limmits" in install(bundle, box, status=2)
    assert run(*command_of(box), "--version") == "999.0\n"

    settings.write_text(good)
    install(bundle, box)
    assert run(*command_of(box), "--version") == first
    assert len(list(box.glob("opt/bearing-monitor/releases/*"))) == 2


@on_demand
def test_a_checkout_installs_too(clone, from_source, tmp_path, broker, influx):
    install(clone, tmp_path / "box", env=from_source)
    do_the_main_job(command_of(tmp_path / "box"), tmp_path, broker, influx)


def test_the_same_packages_have_wheels_for_the_other_processor(bundle):
    target = "--python-platform", f"{OTHER_ARCH}-manylinux_2_36", "--only-binary", ":all:"
    files = ROOT / "pyproject.toml", "--constraint", ROOT / "constraints.txt"
    resolved = run(*UV, "pip", "compile", "--no-header", "--no-annotate", *target, *files)
    assert set(resolved.split()) == packages_in(bundle)


@on_demand
def test_the_other_bundle_has_the_same_packages_built_for_its_own_processor(work, bundle):
    other = unpacked_bundle(work, OTHER_ARCH)
    assert packages_in(other) == packages_in(bundle)
    assert all(path.name.endswith(("-any.whl", f"_{OTHER_ARCH}.whl")) for path in other.glob("wheels/*.whl"))


def test_a_bundle_for_another_box_is_refused_before_anything_changes(bundle, tmp_path):
    copy = shutil.copytree(bundle, tmp_path / "bundle", ignore=shutil.ignore_patterns("*.whl", "SHA256SUMS"))
    (copy / "wheels/TARGET").write_text(f"{OTHER_ARCH} with Python {PYTHON}\n")
    write_checksums(copy)
    assert f"this bundle is for {OTHER_ARCH}" in install(copy, tmp_path / "box", status=2)
    assert not (tmp_path / "box").exists()


def test_a_damaged_bundle_is_refused_before_anything_changes(bundle, tmp_path):
    copy = shutil.copytree(bundle, tmp_path / "bundle", copy_function=os.link)
    next(copy.glob("wheels/numpy-*")).unlink()
    assert "the bundle is damaged" in install(copy, tmp_path / "box", status=2)
    assert not (tmp_path / "box").exists()


def test_a_broker_with_logins_of_its_own_is_left_alone(tmp_path):
    theirs = tmp_path / "etc/mosquitto/conf.d/depot.conf"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("listener 1883\n")
    assert "depot.conf" in install(ROOT, tmp_path, "--mosquitto", status=2)
    assert list(contents(tmp_path)) == [theirs]
