"""Real Mosquitto and InfluxDB servers on loopback, for tests and benchmarks.

with Mosquitto(folder) as broker, Influx(folder) as influx:
    broker.kill()
    broker.start()  # the same port and data
"""

import base64
import getpass
import json
import os
import random
import shutil
import socket
import ssl
import subprocess
import tempfile
import time
import urllib.parse
import urllib.request
from pathlib import Path

SHIPPED = Path(__file__).parent.parent / "deploy" / "mosquitto"
HOST = "127.0.0.1"

_claims = []


def wait_for(predicate, timeout=20.0, interval=0.02):
    """The first true value of `predicate()`."""
    deadline = time.monotonic() + timeout
    while not (value := predicate()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{predicate} was still {value!r} after {timeout} s")
        time.sleep(interval)
    return value


def free_port():
    """A port that stays ours until this process ends, even while its server is stopped.

    It lies below the range that the kernel hands to clients, and holding the UDP port of the same
    number keeps parallel test runs off it.
    """
    while True:
        port = random.SystemRandom().randrange(15000, 32000)
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind((HOST, port))
            with socket.socket() as trial:
                trial.bind((HOST, port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port


def program(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        raise RuntimeError(f"{name} is not installed; `make test` and `make soak` install what they need")
    return path


class Server:
    """Lives in a new folder under `parent`. With `tls`, clients are to trust `ca_file`."""

    host = HOST

    def __init__(self, parent, tls=False):
        Path(parent).mkdir(parents=True, exist_ok=True)
        self.folder = Path(tempfile.mkdtemp(prefix=f"{type(self).__name__.lower()}-", dir=parent)).resolve()
        self.port = free_port()
        self.process = None
        self.ca_file = None
        if tls:
            import trustme

            self._authority = trustme.CA()
            self.ca_file = self.folder / "ca.pem"
            self._authority.cert_pem.write_to_path(self.ca_file)
            self._cert_file, self._key_file = self.certificate("server", HOST, "localhost")

    def certificate(self, common_name, *hosts):
        """The certificate and key files of a new identity that this server trusts."""
        issued = self._authority.issue_cert(*hosts or ["client.test"], common_name=common_name)
        cert_file, key_file = self.folder / f"{common_name}.pem", self.folder / f"{common_name}.key"
        issued.cert_chain_pems[0].write_to_path(cert_file)
        issued.private_key_pem.write_to_path(key_file)
        return cert_file, key_file

    def start(self):
        if self.process is None:
            with (self.folder / "log").open("ab") as log:
                self.process = subprocess.Popen(self._command(), stdout=log, stderr=log)
            try:
                wait_for(lambda: self.process.poll() is not None or self._ready(), 60)
                if self.process.poll() is not None:
                    raise RuntimeError(f"{type(self).__name__} did not start:\n{self.log()}")
            except BaseException:
                self.kill()
                raise
        return self

    def stop(self):
        """End cleanly, saving what is held in memory."""
        if self.process is not None:
            self.process.terminate()
            self.process.wait(60)
            self.process = None

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def _ready(self):
        with socket.socket() as trial:
            return trial.connect_ex((HOST, self.port)) == 0

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Server):
    """A broker with the shipped settings, or with Mosquitto's own limits if `stock`.

    `passwords` ({user: password}) or `client_certificates` turns on the shipped access rules, whose
    users are bearing-monitor, gateway, viewer and any train. `extra` holds more lines of configuration.
    """

    def __init__(
        self, parent, *, tls=False, passwords=None, client_certificates=False, stock=False, extra=""
    ):
        super().__init__(parent, tls or client_certificates)
        # Without `user`, a broker started by root becomes one that cannot read its own folder.
        lines = [f"user {getpass.getuser()}", f"persistence_location {self.folder}/", "log_dest stderr"]
        if not stock:
            lines.append((SHIPPED / "bearing-monitor.conf").read_text())
        listener = f"listener {self.port} {HOST}"
        if passwords or client_certificates:
            lines.append(self._access(passwords or {}).replace("listener 1883", listener))
        else:
            lines += [listener, "allow_anonymous true"]
        if self.ca_file:
            lines += [f"cafile {self.ca_file}", f"certfile {self._cert_file}", f"keyfile {self._key_file}"]
        if client_certificates:
            lines += ["require_certificate true", "use_identity_as_username true"]
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, extra, ""]))

    def _access(self, passwords):
        shutil.copy(SHIPPED / "bearing-monitor.acl", self.folder)
        file = self.folder / "bearing-monitor.passwords"
        file.touch(0o600)
        for user, password in passwords.items():
            subprocess.run([program("mosquitto_passwd"), "-b", file, user, password], check=True)
        return (
            (SHIPPED / "bearing-monitor-access.conf").read_text().replace("/etc/mosquitto", str(self.folder))
        )

    def _command(self):
        return [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]


class Influx(Server):
    """InfluxDB 1.x, in which `database` is created unless it is None.

    `admin` (user, password) turns authentication on. `max_body_size` is in bytes.
    """

    def __init__(self, parent, *, database="bearings", tls=False, admin=None, max_body_size=25_000_000):
        super().__init__(parent, tls)
        self.database = database
        self.admin = admin
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.port}"
        trust = ssl.create_default_context(cafile=self.ca_file) if tls else None
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust)
        )
        self._prepared = False
        lines = [
            "reporting-disabled = true",
            "reporting-enabled = false",
            f'bind-address = "{HOST}:{free_port()}"',
            f'[meta]\ndir = "{self.folder}/meta"',
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\nquery-log-enabled = false',
            "[monitor]\nstore-enabled = false",
            f'[http]\nbind-address = "{HOST}:{self.port}"\nlog-enabled = false',
            f"max-body-size = {max_body_size}",
            f"auth-enabled = {'true' if admin else 'false'}",
        ]
        if tls:
            lines += [
                "https-enabled = true",
                f'https-certificate = "{self._cert_file}"',
                f'https-private-key = "{self._key_file}"',
            ]
        (self.folder / "influxdb.conf").write_text("\n".join([*lines, ""]))

    def start(self):
        super().start()
        if not self._prepared:
            self._prepared = True
            if self.admin:
                self.query("CREATE USER \"{}\" WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.admin))
            if self.database:
                self.query(f'CREATE DATABASE "{self.database}"')
        return self

    def query(self, statement, database=None):
        """Rows as dicts, tags included, with `time` in integer nanoseconds. A missing field is None."""
        form = {"q": statement, "db": database or self.database or "", "epoch": "ns"}
        rows = []
        for result in json.loads(self._post("/query", urllib.parse.urlencode(form)))["results"]:
            if "error" in result:
                raise RuntimeError(f"{statement}: {result['error']}")
            for series in result.get("series", []):
                for values in series.get("values", []):
                    rows.append(series.get("tags", {}) | dict(zip(series["columns"], values, strict=True)))
        return rows

    def write(self, lines):
        self._post("/write?" + urllib.parse.urlencode({"db": self.database}), lines)

    def _post(self, path, text):
        request = urllib.request.Request(self.url + path, text.encode())
        if self.admin:
            request.add_header(
                "Authorization", "Basic " + base64.b64encode(":".join(self.admin).encode()).decode()
            )
        with self._opener.open(request, timeout=60) as response:
            return response.read()

    def _command(self):
        return [program("influxd"), "run", "-config", self.folder / "influxdb.conf"]

    def _ready(self):
        try:
            self._opener.open(self.url + "/ping", timeout=5).close()
        except OSError:
            return False
        return True
