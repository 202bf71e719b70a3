import os
import ssl
from pathlib import Path

import pytest
import trustme

from monitor.core.settings.kinds import Secret
from monitor.core.settings.schema import Settings
from monitor.errors import InputError
from monitor.publish.notify import check_routes
from tests.alarms.shift import route
from tests.receivers import Mailbox, Webhook, text_of
from tests.support import cli

GOOD = "http://127.0.0.1/good"


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (route("127.0.0.1/s3cr3t"), "begin with a scheme"),
        (route("http:///s3cr3t"), "host"),
        (route("http://127.0.0.1:99999/s3cr3t"), "not a valid"),
        (route("http://[::1/s3cr3t"), "not a valid"),
        (route("carrierpigeon://s3cr3t"), "Apprise"),
        (route("mailto://"), "Apprise"),
        (route("json://127.0.0.1/s3cr3t", headers={"A": Secret("b")}), "http"),
        (route("http://127.0.0.1/", headers={"A": Secret("s3cr3t\nB: c")}), "one line"),
        (route("http://a:s3cr3t@127.0.0.1/", headers={"authorization": Secret("b")}), "not both"),
        (route("https://127.0.0.1/s3cr3t", ca_file=Path("missing.pem")), "missing.pem"),
        (route("http://127.0.0.1/s3cr3t", timeout=0.0), "timeout"),
        (route(GOOD), "repeats"),
    ],
)
def test_a_bad_route_is_named_without_its_secret(bad, message, capfd):
    with pytest.raises(InputError, match=rf"notify\[1\].*{message}") as caught:
        check_routes(Settings(notify=(route(GOOD), bad)))
    assert "s3cr3t" not in str(caught.value) + capfd.readouterr().err


def test_two_routes_may_share_a_url():
    routes = (route(GOOD, trains=("A",)), route(GOOD, trains=("B",)))
    names = list(check_routes(Settings(notify=routes)))
    assert len(names) == 2
    assert list(check_routes(Settings(notify=routes[::-1]))) == names[::-1]


def notify_test(folder, routes, *options, env=None):
    config = folder / "monitor.yaml"
    config.write_text("notify:\n" + "".join(f"  - {{{route}}}\n" for route in routes))
    return cli("notify-test", "--config", config, *options, env=env)


def test_notify_test_reports_each_route(tmp_path, hook, other_hook, mail):
    other_hook.stop()
    routes = [
        f'name: hook, url: "{hook.url}", severity: critical, kinds: [sensor], escalate_after: 9m',
        f'name: dead, url: "{other_hook.url}/s3cr3t"',
        f'name: mail, url: "{mail.url}", trains: ["IC*"], flood: 3, flood_window: 5m, remind: off',
        f'name: chat, url: "{other_hook.url.replace("http://", "json://bot:s3cr3t@")}/s3cr3t"',
    ]
    result = notify_test(tmp_path, routes)
    assert result.stdout.splitlines()[:3] == [
        "notify[0] hook: delivered",
        "notify[1] dead: FAILED, connection refused",
        "notify[2] mail: delivered",
    ]
    assert "notify[3] chat: FAILED" in result.stdout and "s3cr3t" not in result.stdout
    assert (result.returncode, result.stderr) == (1, "error: 2 of 4 routes failed\n")
    assert hook.received[0]["rule"] == "test"
    assert "This is a test" in text_of(mail.received[0])
    assert notify_test(tmp_path, routes, "--route", "hook").returncode == 0
    assert (len(hook.received), len(mail.received)) == (2, 1)


def test_notify_test_needs_a_route():
    result = cli("notify-test")
    assert result.returncode == 2 and "no routes" in result.stderr


def test_notify_test_names_the_one_address_that_fails(tmp_path, mail):
    mail.refuses.add("gone@depot.example")
    result = notify_test(tmp_path, [f'name: mail, url: "{mail.url},gone@depot.example"'])
    assert (result.returncode, mail.recipients) == (1, ["crew@depot.example"])
    assert result.stdout.startswith("notify[0] mail: FAILED, for gone@depot.example only")


@pytest.fixture
def tls(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context


@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS", "ignore:Session.login_data")
def test_mail_goes_with_starttls_or_tls_to_a_trusted_server_only(tmp_path, tls):
    with Mailbox("starttls", tls) as starttls, Mailbox("ssl", tls) as implicit:
        urls = [starttls.url, implicit.url, starttls.url.replace("sesame", "wr0ng")]
        routes = [f'name: r{number}, url: "{url}"' for number, url in enumerate(urls)]
        assert notify_test(tmp_path, routes).stdout.count("FAILED") == 3
        assert starttls.received == implicit.received == []
        result = notify_test(tmp_path, routes, env=os.environ | {"SSL_CERT_FILE": str(tmp_path / "ca.pem")})
    assert [line.endswith("delivered") for line in result.stdout.splitlines()] == [True, True, False]
    assert len(starttls.received) == len(implicit.received) == 1
    assert "wr0ng" not in result.stdout + result.stderr


def test_https_is_verified(tmp_path, tls):
    with Webhook(tls=tls) as hook:
        trusting = f'name: trusting, url: "{hook.url}", ca_file: "{tmp_path}/ca.pem"'
        result = notify_test(tmp_path, [trusting, f'name: plain, url: "{hook.url}"'])
    assert result.stdout.splitlines() == [
        "notify[0] trusting: delivered",
        "notify[1] plain: FAILED, its certificate is not trusted",
    ]
