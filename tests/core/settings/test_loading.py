from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.events import Kind, Severity
from monitor.core.settings import Settings, listen_address, load_settings
from monitor.core.settings.schema import Http, Limit, Tls
from monitor.errors import InputError
from tests.support import ROOT


@pytest.fixture
def load(tmp_path):
    def load(*texts):
        paths = [tmp_path / f"{number}.yaml" for number, _ in enumerate(texts, 1)]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_settings(paths)

    return load


def refusal(load, *texts):
    with pytest.raises(InputError) as caught:
        load(*texts)
    return str(caught.value)


def test_no_key_is_required(load):
    assert (
        load_settings(None) == load("") == load("# nothing\n") == load("---\nmqtt:\nnotify:\n") == Settings()
    )


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_the_shipped_settings_load(path):
    assert isinstance(load_settings([path]), Settings)


def test_mappings_merge_over_the_defaults_and_lists_replace(load):
    loaded = load(
        "limits: {temperature: {warning: 70}}\nmqtt: {host: broker}\ntrains: [a, b]",
        "limits: {temperature: {readings: 2}}\nmqtt: {port: 8883}\ntrains: [c]",
    )
    assert loaded.limits.temperature == Limit(warning=70, critical=100, hysteresis=5, readings=2)
    assert (loaded.mqtt.host, loaded.mqtt.port, loaded.trains) == ("broker", 8883, ("c",))


def test_null_turns_a_value_off_and_forgets_what_came_before(load):
    first = "influxdb: {database: old, username: me}\nclasses: {a: {}, b: {}}"
    off = "influxdb: null\nsilence: off\nlimits: {rms: {warning: ~}}\nclasses: {a: null}"
    loaded = load(first, off)
    assert (loaded.influxdb, loaded.silence, loaded.limits.rms.warning) == (None, None, None)
    assert list(loaded.classes) == ["b"]
    again = load(first, off, "influxdb: {bucket: new}").influxdb
    assert (again.database, again.username, again.bucket) == (None, None, "new")


def test_a_class_inherits_from_the_top_level_of_every_file(load):
    loaded = load(
        "classes:\n  fast: {limits: {temperature: {critical: 90}}, geometry: {rollers: 20}}\n  plain:",
        "limits: {temperature: {warning: 60}}\ngeometry: {rollers: 9, roller_mm: 8, pitch_mm: 39}",
    )
    fast = loaded.for_class("fast")
    assert fast.limits.temperature == Limit(warning=60, critical=90, hysteresis=5)
    assert (fast.geometry.rollers, fast.geometry.pitch_mm) == (20, 39)
    assert loaded.for_class("plain").limits == loaded.limits
    assert loaded.limits.temperature.critical == 100


@pytest.mark.parametrize("name", ["0012", "NO", "1e3", "1_000", "12:30", "2026-01-05", "0x1F", "1.50", "off"])
def test_names_stay_text(load, name):
    loaded = load(f"site: {name}\ntrains: {name}\nclasses:\n  {name}: {{}}\nbearings:\n- class: {name}")
    assert (loaded.site, loaded.trains, list(loaded.classes)) == (name, (name,), [name])
    assert loaded.bearings[0].bearing_class == name


def test_each_kind_of_value(load):
    loaded = load(
        "mqtt: {protocol: 5, port: '01883', keepalive: 2m, tls: true}\n"
        "storage: {outbox_limit: 1.5GB, steps_per_life: 1e3}\ncapacity: {payload: 2MiB}\n"
        "state_dir: ~/state\nmodel: models/a.json\ninfluxdb: {tls: {verify: No}}\n"
        "notify: {url: 'http://127.0.0.1/hook', severity: Critical, kinds: sensor}"
    )
    assert (loaded.mqtt.protocol, loaded.mqtt.port, loaded.mqtt.keepalive) == ("5", 1883, 120)
    assert loaded.mqtt.tls == Tls()
    assert (loaded.storage.outbox_limit, loaded.storage.steps_per_life) == (1_500_000_000, 1000)
    assert loaded.capacity.payload == 2 * 1024 * 1024
    assert (loaded.state_dir, loaded.model) == (Path.home() / "state", Path("models/a.json"))
    assert (loaded.influxdb.database, loaded.influxdb.tls.verify) == ("bearings", False)
    [route] = loaded.notify
    assert (route.severity, route.kinds) == (Severity.CRITICAL, (Kind.SENSOR,))


def test_anchors_and_merge_keys(load):
    limits = load("limits:\n  peers: &a {warning: 1, critical: 2}\n  rise: {<<: *a, critical: 3}").limits
    assert (limits.rise.warning, limits.rise.critical, limits.peers.critical) == (1, 3, 2)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("${WORD}", "a: [b, #${c}"),
        ("x${PORT}y", "x0012y"),
        ("${UNSET:-a,b}", "a,b"),
        ("'${UNSET:-${PORT}}'", "0012"),
        ("$${PORT}", "${PORT}"),
        ("'a\t#b'", "a\t#b"),
        ("pa$$word", "pa$$word"),
        ("${file:secret.txt}", " from a file"),
        ("'${file:${FOLDER}/secret.txt}'", " from a file"),
    ],
)
def test_references_are_filled_in_as_text(load, monkeypatch, tmp_path, written, meant):
    for name, value in {"WORD": "a: [b, #${c}", "PORT": "0012", "FOLDER": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("UNSET", raising=False)
    monkeypatch.chdir(tmp_path)
    Path("secret.txt").write_text(" from a file\r\n", "utf-16")
    mqtt = load(f"mqtt: {{username: me, password: {written}, port: ${{PORT}}}}").mqtt
    assert (mqtt.password.reveal(), mqtt.port) == (meant, 12)


def test_an_overridden_reference_is_not_looked_up(load):
    assert load("site: ${NOT_SET_ANYWHERE}", "site: north").site == "north"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_yaml_saved_on_windows(load, encoding):
    text = "site:\tZürich\t# 80 °C\r\n\t\r\n\t# note\r\nmqtt:\r\n\xa0\xa0port: 1884 \r\n\x1a"
    loaded = load(text.encode(encoding))
    assert (loaded.site, loaded.mqtt.port) == ("Zürich", 1884)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site: a\nmqtt:\n  prot: 1", "line 3: mqtt: 'prot' is not a setting; did you mean 'port'?"),
        ("clases: {}", "did you mean 'classes'?"),
        ("mqtt:\nhost: a", "line 2: 'host' is not a setting here; did you mean mqtt.host?"),
        (
            "classes:\n  a:\n    limit: {}",
            "line 3: classes.a: 'limit' is not a setting; did you mean 'limits'?",
        ),
        ("site: a\nsite: b", "line 2: 'site' is given twice; it is also on line 1"),
        ("mqtt: {}\nmqtt:\n", "line 2: a key is given twice"),
        ("mqtt:\n\tport: 1", "line 2: a tab"),
        ("mqtt: {port:1}", "a space is missing after `port:`"),
        ("mqtt:\n  port:1", "with a space after the colon"),
        ("mqtt: {port: 70000}", "mqtt.port is '70000': expected a whole number <= 65535"),
        ("mqtt: {port: 1.5}", "expected a whole number"),
        ("mqtt: {keepalive: 30}", "expected a duration with its unit"),
        ("mqtt: {host: 'broker:1883'}", "mqtt.host: expected only a host name"),
        ("mqtt: {host: [a]}", "expected a single value"),
        ("wheel_diameter_m: 0,92", "with a point for decimals"),
        ("wheel_diameter_m: nan", "expected a number"),
        ("wheel_diameter_m: 920", "for 920 mm, write 0.92"),
        ("wheel_diameter_m: 36", "for 36 inches, write 0.9144"),
        ("classes: {a: {wheel_diameter_m: 84}}", "classes.a.wheel_diameter_m: this is in metres; for 84 cm"),
        ("storage: {outbox_limit: lots}", "expected a size"),
        ("storage: {outbox_limit: 500}", "expected a size with its unit"),
        ("capacity: {payload: 16}", "expected a size with its unit"),
        ("log_level: warn", "did you mean 'warning'?"),
        ("geometry: {rollers: 9}", "geometry: 'roller_mm' is missing"),
        (
            "notify:\n- url: a\n- {url: b, kinds: []}",
            "line 3: notify[1].kinds: expected a list of length >= 1",
        ),
        ("sensors:\n  a: {topic: x}", "line 2: sensors.a: "),
        ("site: ${NOT_SET_ANYWHERE}", "site: the environment variable NOT_SET_ANYWHERE is not set"),
        ("site: ${file:no-such-file}", "cannot read no-such-file"),
        ("site: ${file:~no-such-user/a}", "home folder is not known"),
        ('site: "\\ud800"', "a backslash inside double quotes"),
        ("silence: " + "9" * 400 + "s", "expected a duration"),
        ("site: ${oops", "write ${NAME}"),
        ("site: “north”", "curly quotes"),
        ("site: a\n---\nsite: b", "line 3: a second YAML document"),
        ("- a", "expected keys and values"),
        ('state_dir: "C:\\Users"', "a backslash inside double quotes"),
        ('state_dir: "C:\\new"', "single quotes"),
        ("trains: " + "[" * 500, "nested more than"),
        ("trains: &a [*a]", "alias"),
        ("limits: {temperature: null}", "write {warning: null, critical: null}"),
        (
            "limits:\n  temperature:\n    critical:",
            "line 3: limits.temperature.critical: the value is missing",
        ),
        ("limits: {temperature: {warning: 110}}", "warning (110) must be below critical (100)"),
        ("limits: {rul: {warning: 10}}", "warning (10) must be above critical (24)"),
        ("limits: {mission_reliability: {warning: 90}}", "between 0 and 1"),
        ("classes:\n  a:\n    limits: {rms: {critical: 1}}", "line 3: classes.a.limits.rms: warning (5)"),
        ("http: {listen: 8080}", "expected host:port"),
        ("http: {listen: '0.0.0.0:8080'}", "http.token must be set"),
        ("http: {token: ' '}", "http.token: is blank"),
        ("http: {listen: '[::]:8080', token: ''}", "http.token must be set"),
        ("influxdb: {url: 'localhost:8086'}", "influxdb.url: expected a URL"),
        ("site: a/b", "cannot be part of an MQTT topic"),
        ("trains: [IC1, '']", "the train name is empty"),
    ],
)
def test_a_fault_is_named_with_its_place(load, text, message):
    found = refusal(load, "log_level: info", text)
    assert message in found
    assert "2.yaml, line " in found


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"mqtt:\n  username: me\n  password: {start}hunter2"
            for start in ["*", "&", "!", "@", "'", "[", "a: ", "${"]
        ),
        "mqtt: {password: a,hunter2}",
        "mqtt: {password:hunter2}",
        "mqtt: {pasword: hunter2}",
        "mqtt:\n  port: 1883\n    password hunter2",
        "mqtt: mqtt://me:hunter2@broker",
        "mqtt: {host: 'me:hunter2@broker'}",
        "mqtt: {port: ${SECRET}}",
        "mqtt: {keepalive: ${SECRET}}",
        "influxdb: {url: 'http://me:hunter2@host'}",
        "notify: ['tgram://hunter2']",
    ],
)
def test_no_message_shows_a_secret(load, monkeypatch, text):
    monkeypatch.setenv("SECRET", "hunter2")
    assert "hunter2" not in refusal(load, text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        load_settings([tmp_path / "absent.yaml"])


def test_a_class_may_come_from_the_model_file(load):
    assert load("bearings: [{train: IC*, class: elsewhere}]").bearings[0].bearing_class == "elsewhere"


@pytest.mark.parametrize(
    ("listen", "address"), [("[::1]:80", ("::1", 80)), ("localhost:0", ("localhost", 0))]
)
def test_loopback_needs_no_token(load, listen, address):
    assert listen_address(load(f"http: {{listen: '{listen}'}}").http) == address
    assert listen_address(Http()) == ("127.0.0.1", 8080)


WORDS = [
    "mqtt",
    "tls",
    "port",
    "classes",
    "limits",
    "rms",
    "notify",
    "url",
    "trains",
    "null",
    "on",
    "1",
    "<<",
]
SIGNS = [": ", ":\n  ", "\n", "{", "}", "[", "]", ", ", "- ", "&a ", "*a", "'", '"', "\t", "${", "? ", "\x07"]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from(WORDS + SIGNS), max_size=12).map("".join).map(str.encode) | st.binary())
def test_any_file_gives_settings_or_a_message(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_bytes(data)
    try:
        assert isinstance(load_settings([path]), Settings)
    except InputError as error:
        assert "any.yaml" in str(error)
