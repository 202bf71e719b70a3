"""Checks that take more than one value's type: each objection is a key and a cause."""

import ipaddress
import re
from collections.abc import Iterator
from urllib.parse import urlsplit

from msgspec.structs import asdict

from monitor.core.names import check_name
from monitor.core.rules import RULES
from monitor.core.settings.kinds import Secret
from monitor.core.settings.schema import Http, InfluxDb, Limits, Mqtt, Settings, Tls
from monitor.core.zones import zone_of
from monitor.errors import InputError
from monitor.times import DAY, HOUR

Key = tuple[str, ...]
Objections = Iterator[tuple[Key, str]]

_LISTEN = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+(?:%\w+)?)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})")


def listen_address(http: Http) -> tuple[str, int]:
    """The host and port of `http.listen`. An IPv6 host comes without its brackets."""
    match = _LISTEN.fullmatch(http.listen)
    if not match or int(match["port"]) > 65535:
        raise InputError("expected host:port, such as 127.0.0.1:8080, 0.0.0.0:8080 or '[::1]:8080'")
    return match["ipv6"] or match["host"], int(match["port"])


def objections(settings: Settings) -> Objections:
    yield from _limits(settings.limits, ("limits",))
    yield from _wheel(settings.wheel_diameter_m, ())
    for name, bearing_class in settings.classes.items():
        yield from _limits(bearing_class.limits, ("classes", name, "limits"))
        yield from _wheel(bearing_class.wheel_diameter_m, ("classes", name))
    yield from _http(settings.http)
    yield from _mqtt(settings.mqtt)
    if settings.influxdb:
        yield from _influxdb(settings.influxdb)
    if re.search(r"[/+#\x00-\x1f\x7f-\x9f]", settings.site):
        yield ("site",), f"{settings.site!r} cannot be part of an MQTT topic; use a name without /, + and #"
    try:
        zone_of(settings.planning.timezone)
    except InputError as error:
        yield ("planning", "timezone"), str(error)
    if not HOUR <= settings.planning.visit_every <= 3650 * DAY:
        yield ("planning", "visit_every"), "expected from 1h to 3650d"
    for train in settings.trains:
        try:
            check_name("train", train)
        except InputError as error:
            yield ("trains",), str(error)


def _limits(limits: Limits, key: Key) -> Objections:
    for name, limit in asdict(limits).items():
        levels = [level for level in (limit.warning, limit.critical) if level is not None]
        if RULES[name].is_chance and not all(0 <= level <= 1 for level in levels):
            yield (*key, name), "a reliability lies between 0 and 1, such as 0.9"
        falling = RULES[name].falling
        if levels != sorted(levels, reverse=falling):
            side = "above" if falling else "below"
            yield (*key, name), f"warning ({levels[0]:g}) must be {side} critical ({levels[1]:g})"


def _wheel(diameter_m: float, key: Key) -> Objections:
    """No wheel is 3 m across. Each other unit has its own span of real wheels."""
    if diameter_m >= 3:
        unit, metres = (
            ("mm", 0.001) if diameter_m >= 200 else ("cm", 0.01) if diameter_m > 50 else ("inches", 0.0254)
        )
        yield (
            (*key, "wheel_diameter_m"),
            f"this is in metres; for {diameter_m:g} {unit}, write {diameter_m * metres:.4g}",
        )


def _http(http: Http) -> Objections:
    try:
        host, _ = listen_address(http)
    except InputError as error:
        yield ("http", "listen"), str(error)
        return
    tokens: dict[Key, Secret] = {("http", "token"): http.token} if http.token is not None else {}
    tokens |= {("http", "users", name, "token"): user.token for name, user in http.users.items()}
    owners: dict[str, Key] = {}
    for key, token in tokens.items():
        if not (text := token.reveal().strip()):
            yield key, "is blank"
        elif (owner := owners.setdefault(text, key)) != key:
            yield key, f"is the same as {'.'.join(owner)}; each person needs a token of their own"
    if not tokens and not _is_loopback(host):
        cause = "other machines can reach this address, so http.token must be set, or http.users"
        yield ("http", "listen"), cause


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _mqtt(mqtt: Mqtt) -> Objections:
    if re.search(r"[/@\s]", mqtt.host) or mqtt.host.count(":") == 1:
        yield (
            ("mqtt", "host"),
            "expected only a host name or address; port, tls and username have their own keys",
        )
    if mqtt.password and not mqtt.username:
        yield ("mqtt", "password"), "a password needs mqtt.username"
    if mqtt.keepalive > 65535:
        yield ("mqtt", "keepalive"), "MQTT allows 18h at most"
    if mqtt.tls:
        yield from _tls(mqtt.tls, ("mqtt", "tls"))


def _tls(tls: Tls, key: Key) -> Objections:
    if tls.key_file and not tls.cert_file:
        yield (*key, "key_file"), "a key needs its cert_file"


def _influxdb(influxdb: InfluxDb) -> Objections:
    try:
        url = urlsplit(influxdb.url)
        usable = url.scheme in ("http", "https") and bool(url.hostname) and url.port != 0
    except ValueError:
        usable = False
    if not usable:
        yield ("influxdb", "url"), "expected a URL such as http://127.0.0.1:8086 or https://host:8086"
    elif "@" in url.netloc:  # the URL is shown in logs
        yield ("influxdb", "url"), "give the credentials as influxdb.username and influxdb.password"
    yield from _tls(influxdb.tls, ("influxdb", "tls"))
