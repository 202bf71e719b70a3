"""A private broker and InfluxDB: on loopback, on free ports, in a folder that is thrown away."""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from time import monotonic

from monitor.core.settings.schema import InfluxDb, Mqtt
from monitor.errors import OperationError

HOST = "127.0.0.1"
_START_S = 60.0


def free_port(preferred: int = 0) -> int:
    with socket.socket() as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the server will
        try:
            trial.bind((HOST, preferred))
        except OSError:
            trial.bind((HOST, 0))
        return int(trial.getsockname()[1])


@asynccontextmanager
async def broker(folder: Path) -> AsyncIterator[tuple[str, Mqtt]]:
    """Which broker it is, and how to reach it."""
    port = free_port()
    if mosquitto := _installed("mosquitto"):
        # `user` only counts for root, which would otherwise become a user that may not exist.
        lines = [f"listener {port} {HOST}", "allow_anonymous true", "user root", "set_tcp_nodelay true"]
        (folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))
        name, command = "Mosquitto", [mosquitto, "-c", "mosquitto.conf"]
    elif find_spec("amqtt"):
        name, command = "amqtt", [sys.executable, "-m", "monitor.cli.demo.embedded_broker", f"{HOST}:{port}"]
    else:
        raise OperationError(
            "the demo needs an MQTT broker. Install Mosquitto (apt-get install mosquitto), "
            f"or the `demo` extra: {sys.executable} -m pip install amqtt"
        )
    async with _serving(name, command, port, folder):
        yield name, Mqtt(host=HOST, port=port, protocol="auto" if mosquitto else "3.1.1")


@asynccontextmanager
async def influxdb(folder: Path) -> AsyncIterator[InfluxDb | None]:
    """None without InfluxDB 1.x. Later versions need setting up, and take none of these settings."""
    influxd = _installed("influxd")
    if not influxd or not await asyncio.to_thread(_is_version_1, influxd):
        yield None
        return
    port = free_port()
    lines = [
        "reporting-disabled = true",
        "reporting-enabled = false",  # Debian's name for it
        f'bind-address = "{HOST}:{free_port()}"',
        '[meta]\ndir = "influxdb/meta"',
        '[data]\ndir = "influxdb/data"\nwal-dir = "influxdb/wal"',
        "[monitor]\nstore-enabled = false",
        f'[http]\nbind-address = "{HOST}:{port}"\nlog-enabled = false',
    ]
    (folder / "influxdb.conf").write_text("\n".join([*lines, ""]))
    async with _serving("InfluxDB", [influxd, "run", "-config", "influxdb.conf"], port, folder):
        yield InfluxDb(url=f"http://{HOST}:{port}", database="bearings")


def _installed(program: str) -> str | None:
    """Debian puts servers in sbin, beside a bin that is on an ordinary user's PATH."""
    folders = [Path(folder).absolute() for folder in os.get_exec_path()]
    folders += [folder.with_name("sbin") for folder in folders if folder.name == "bin"]
    return shutil.which(program, path=os.pathsep.join(map(str, folders)))


def _is_version_1(influxd: str) -> bool:
    return b"v1." in subprocess.run([influxd, "version"], capture_output=True, check=False).stdout


@asynccontextmanager
async def _serving(name: str, command: list[str], port: int, folder: Path) -> AsyncIterator[None]:
    log = folder / f"{name}.log"
    with _spawn(command, log) as process:
        try:
            deadline = monotonic() + _START_S
            while not _answers(port):
                if process.poll() is not None or monotonic() > deadline:
                    last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise OperationError(f"{name} did not start: {last_line or 'it gave no reason'}")
                await asyncio.sleep(0.05)
            yield
        finally:
            process.kill()  # it holds nothing worth saving


def _spawn(command: list[str], log: Path) -> subprocess.Popen[bytes]:
    if setpriv := shutil.which("setpriv"):  # so that it ends even if we are killed outright
        command = [setpriv, "--pdeathsig", "KILL", *command]
    # InfluxDB's variables would override the file, and could point it at someone's real data.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("INFLUXDB_")}
    with log.open("wb") as output:
        return subprocess.Popen(
            command,
            cwd=log.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C must stop the daemon before its servers
        )


def _answers(port: int) -> bool:
    with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
        return True
    return False
