"""Scripts, InfluxDB's settings, and as much of Compose as can be checked without a Docker engine."""

import re
import shutil
import sys
import tomllib
from importlib import metadata

import psutil
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from monitor.core.settings import load_settings
from tests.daemon.process import Daemon
from tests.deploy.shell import DEPLOY, run
from tests.servers import HOST, Influx, Mosquitto, wait_for
from tests.support import ROOT

COMPOSE = DEPLOY / "compose"
SERVICES = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"]


@pytest.fixture
def passwords(tmp_path):
    shutil.copytree(COMPOSE, tmp_path / "compose", ignore=shutil.ignore_patterns(".env"))
    run(tmp_path / "compose/make-passwords.sh")
    lines = (tmp_path / "compose/.env").read_text().split()
    return dict(line.split("=") for line in lines if not line.startswith("COMPOSE_"))


def environment(service, passwords):
    return {
        name: re.sub(r"\$\{(\w+):\?.*\}", lambda found: passwords[found[1]], value)
        for name, value in SERVICES[service]["environment"].items()
    }


def test_shell_scripts_pass_shellcheck():
    run("shellcheck", ROOT / ".ci/run", *ROOT.glob("scripts/*.sh"), *DEPLOY.rglob("*.sh"))


def test_constraints_pin_all_that_the_project_needs_within_its_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = re.findall(r"(?m)^([\w.-]+)==(.+)", (ROOT / "constraints.txt").read_text())
    pinned = {canonicalize_name(name): version for name, version in pins}
    extras = [text for texts in project["optional-dependencies"].values() for text in texts]
    for wanted in map(Requirement, project["dependencies"] + extras):
        if wanted.name != project["name"]:
            assert pinned[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_the_package_imports_only_what_it_declares():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = [project["name"], *project["dependencies"], *extras["plots"], *extras["demo"]]
    allowed = {canonicalize_name(Requirement(text).name) for text in declared}
    source = "\n".join(path.read_text() for path in ROOT.glob("monitor/**/*.py"))
    providers = metadata.packages_distributions()
    for module in set(re.findall(r"(?m)^ *(?:from|import) (\w+)", source)) & set(providers):
        assert allowed & set(map(canonicalize_name, providers[module])), module


def test_without_root_the_missing_packages_come_as_one_command(tmp_path):
    for program in "bash", "git":
        (tmp_path / program).symlink_to(shutil.which(program))
    for program, script in {"id": "echo 1000", "sudo": "exit 1", "apt-get": "exit 99"}.items():
        (tmp_path / program).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / program).chmod(0o755)
    script, env = ROOT / "scripts/need-packages.sh", {"PATH": str(tmp_path)}
    assert run(script, "git", env=env) == ""
    said = run(script, "git", "python3-venv", "shellcheck", env=env, status=1)
    assert said.endswith(f"sudo {script} python3-venv shellcheck\n")


def test_influxdb_takes_the_shipped_settings_and_retention(tmp_path, monkeypatch):
    influx = Influx(tmp_path, database=None)
    unit = (DEPLOY / "influxdb/bearing-monitor.conf").read_text()
    for name, value in re.findall(r"(?m)^Environment=(\w+)=(.*)", unit):
        monkeypatch.setenv(name, value.replace("8086", str(influx.port)))
    file = influx.folder / "influxdb.conf"
    only_the_variable_names_the_port = file.read_text().replace(f"{HOST}:{influx.port}", f"{HOST}:0")
    file.write_text(only_the_variable_names_the_port)
    with influx:
        assert {c.laddr.ip for c in psutil.Process(influx.process.pid).net_connections()} == {HOST}
        retention = (DEPLOY / "influxdb/retention.iql").read_text().strip()
        for _ in range(2):
            run("influx", "-host", HOST, "-port", influx.port, "-execute", retention)
        (policy,) = influx.query("SHOW RETENTION POLICIES", "bearings")
    assert (policy["duration"], policy["shardGroupDuration"]) == (f"{400 * 24}h0m0s", "168h0m0s")
    assert policy["default"]


def test_compose_has_no_default_password():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|TOKEN|SECRET", name)
    ]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)


def test_compose_accepts_the_file_only_with_passwords_and_opens_only_mqtt(tmp_path, passwords):
    shutil.copytree(DEPLOY, tmp_path / "a/deploy", ignore=shutil.ignore_patterns(".env"))
    folder = tmp_path / "a/deploy/compose"
    assert "make-passwords.sh" in run("docker-compose", "config", cwd=folder, status=1)
    shutil.copy(tmp_path / "compose/.env", folder)
    resolved = run("docker-compose", "config", cwd=folder)
    assert all(password in resolved for password in passwords.values())
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert [port for port in ports if not port.startswith("${WEB_ADDRESS:-127.0.0.1}:")] == ["1883:1883"]


def test_passwords_are_private_all_different_and_kept(tmp_path, passwords):
    file = tmp_path / "compose/.env"
    assert file.stat().st_mode & 0o777 == 0o600
    assert len({value for value in passwords.values() if len(value) == 32}) == len(passwords)
    before = file.read_text()
    run(tmp_path / "compose/make-passwords.sh")
    assert file.read_text() == before


def test_what_compose_mounts_and_the_image_copies_exists():
    volumes = [volume.split(":")[0] for service in SERVICES.values() for volume in service["volumes"]]
    assert all((COMPOSE / volume).exists() for volume in volumes if volume.startswith("."))
    build = SERVICES["monitor"]["build"]
    copies = re.findall(
        r"(?m)^COPY ([^-].*) \S+$", (COMPOSE / build["context"] / build["dockerfile"]).read_text()
    )
    copied = set(" ".join(copies).split())
    assert copied == set(re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)


def test_grafana_gets_every_variable_and_folder_that_its_files_name(passwords):
    provisioning = "".join(path.read_text() for path in DEPLOY.glob("grafana/provisioning/*/*.yaml"))
    grafana, influxdb = environment("grafana", passwords), environment("influxdb", passwords)
    assert set(re.findall(r"\$\{?([A-Z_]{4,})", provisioning)) <= set(grafana)
    assert grafana["INFLUX_USERNAME"] == influxdb["INFLUXDB_READ_USER"]
    assert grafana["INFLUX_PASSWORD"] == influxdb["INFLUXDB_READ_USER_PASSWORD"]
    (path,) = re.findall(r"path: (/\S+)", provisioning)
    assert f"../grafana/dashboards:{path}:ro" in SERVICES["grafana"]["volumes"]


def test_the_monitor_works_with_the_settings_and_logins_of_compose(tmp_path, passwords, monkeypatch):
    mosquitto, influxdb = environment("mosquitto", passwords), environment("influxdb", passwords)
    logins = {"bearing-monitor": mosquitto["MQTT_MONITOR_PASSWORD"]}
    file = COMPOSE / "settings/monitor.yaml"
    for name, value in environment("monitor", passwords).items():
        monkeypatch.setenv(name, value)
    settings = load_settings([file])
    assert {settings.mqtt.host, settings.influxdb.url.split("/")[2].split(":")[0]} <= set(SERVICES)

    with (
        Mosquitto(tmp_path, passwords=logins) as broker,
        Influx(tmp_path, admin=("admin", influxdb["INFLUXDB_ADMIN_PASSWORD"])) as influx,
    ):
        writer = influxdb["INFLUXDB_WRITE_USER"]
        influx.query(f"CREATE USER {writer} WITH PASSWORD '{influxdb['INFLUXDB_WRITE_USER_PASSWORD']}'")
        influx.query(f"GRANT WRITE ON {influxdb['INFLUXDB_DB']} TO {writer}")
        with Daemon(tmp_path, broker, influx, configs=[file]) as daemon:
            wait_for(lambda: influx.query("SELECT * FROM monitor_status"))
            run(sys.executable, COMPOSE / "healthcheck.py", daemon.url.rpartition(":")[2])
