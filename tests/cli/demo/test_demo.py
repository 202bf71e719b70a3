import os
import re
import signal
import socket
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager

import psutil
import pytest

from monitor.cli.demo.servers import free_port as demo_port
from tests.servers import HOST, free_port, wait_for
from tests.support import COMMAND, cli

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def demo(folder, *flags, **env):
    """Yields the process once its page is up. When it has ended, nothing of it may be left."""
    (folder / "tmp").mkdir(parents=True)
    command = [*COMMAND, "demo", "--listen", f"{HOST}:{free_port()}", *flags]
    env = os.environ | {"TMPDIR": str(folder / "tmp")} | env
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        process = subprocess.Popen(
            command, stdout=out, stderr=err, env=env, cwd=folder, start_new_session=True
        )
    try:
        wait_for(lambda: "Playing" in said(folder) or process.poll() is not None, 90)
        assert "Playing" in said(folder), (folder / "err").read_text()
        servers = psutil.Process(process.pid).children()
        yield process
        process.wait(90)
        wait_for(lambda: not any(map(is_alive, servers)))
        if process.returncode != -signal.SIGKILL:
            assert (process.returncode, (folder / "err").read_text()) == (0, "")
            assert not any((folder / "tmp").iterdir())
    finally:
        process.terminate()
        process.wait()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def said(folder):
    return (folder / "out").read_text()


def get(url):
    with DIRECT.open(url, timeout=30) as response:
        return response.read().decode()


def test_a_train_comes_home_and_a_flat_is_told_from_a_bearing_with_real_servers_and_without(tmp_path):
    """Side by side, since each spends most of its time waiting."""
    real, embedded = tmp_path / "real", tmp_path / "embedded"
    with demo(real, "--no-browser") as first, demo(embedded, "--no-browser", PATH=str(tmp_path)) as second:
        family = [psutil.Process(process.pid) for process in (first, second)]
        family += [server for parent in family for server in parent.children()]
        assert {link.laddr.ip for member in family for link in member.net_connections()} == {HOST}
        wait_for(lambda: "real time" in said(real) and "real time" in said(embedded), 180)
        for folder in real, embedded:
            assert "<html" in get(re.search(r"page +(\S+)", said(folder))[1])
        query = {"db": "bearings", "q": "SELECT severity FROM bearing_alarm WHERE position = '1-3L'"}
        url = re.search(r"InfluxDB at (\S+),", said(real))[1] + "/query?" + urllib.parse.urlencode(query)
        wait_for(lambda: "warning" in get(url))
        os.killpg(first.pid, signal.SIGINT)  # as Ctrl-C does
        second.terminate()

    for text, parts in (said(real), ["Mosquitto"]), (said(embedded), ["amqtt", "SQLite"]):
        assert all(part in text for part in parts)
        story, _, plan = text.partition("Plan of demo")
        alarms = [line for line in story.splitlines() if re.match(r"\d{4}-\S+  (WARNING|CRITICAL)", line)]
        assert {re.search(r"T0\d \S+(?=:)", line)[0] for line in alarms} == {"T01 1-2", "T02 1-3L"}, text
        assert story.index("T02 comes home") < story.index("T02 1-3L:")
        assert "readings: T01 1-2, T02 1-3L\n" in story and "A wheel flat. No bearing is blamed" in story
        assert "1-3L" in plan and "T01" not in plan


def test_it_opens_the_page_and_ends_after_its_duration(tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened\n')
    browser.chmod(0o755)
    with demo(tmp_path, "--duration", "1", BROWSER=str(browser)):
        opened = wait_for(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text())
    assert opened in said(tmp_path)


def test_no_server_outlives_it_even_if_it_is_killed(tmp_path):
    with demo(tmp_path, "--no-browser", "--duration", "5m") as process:
        assert len(psutil.Process(process.pid).children()) == 2
        process.kill()


def test_the_usual_port_is_taken_only_if_it_is_free():
    usual = free_port()
    assert demo_port(usual) == usual
    with socket.create_server((HOST, usual)):
        assert demo_port(usual) != usual


def test_a_port_in_use_is_one_clear_message(tmp_path):
    with socket.create_server((HOST, port := free_port())):
        done = cli("demo", "--listen", f"{HOST}:{port}", env=os.environ | {"TMPDIR": str(tmp_path)})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"cannot listen on {HOST}:{port}" in done.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("flag", ["--duration=soon", "--duration=0", "--listen=8080"])
def test_a_bad_flag_is_named(flag):
    done = cli("demo", flag)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {flag.split('=')[0]}")
