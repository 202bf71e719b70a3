"""Who may look and act. Nothing here listens beyond loopback."""

import os
import signal
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
from playwright.sync_api import expect

from monitor.core.settings import listen_address, load_settings
from monitor.daemon.web.server import API_ROUTES
from monitor.errors import InputError
from tests.daemon.process import Daemon
from tests.daemon.web.crew import Api, act, tab
from tests.servers import HOST, Mosquitto, wait_for
from tests.support import ROOT, cli

TOKEN = "sésame-0123456789"
ROUTES = [(one.path, {} if one.method == "POST" else None) for one in API_ROUTES]


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    with Mosquitto(folder) as broker, Daemon(folder, broker, http={"token": TOKEN}) as daemon:
        Api(daemon, TOKEN).heat(broker, "T1", "a")
        yield daemon
    assert TOKEN not in daemon.log()


def test_the_default_is_loopback():
    assert listen_address(load_settings(None).http)[0] == "127.0.0.1"


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.7", "box.depot.example"])
def test_settings_with_any_other_address_need_a_token(tmp_path, host):
    file = tmp_path / "monitor.yaml"
    for token in "", ", token: ''":
        file.write_text(f"http: {{listen: '{host}:8080'{token}}}")
        with pytest.raises(InputError, match="token"):
            load_settings([file])
    file.write_text(f"http: {{listen: '{host}:8080', token: 0123456789abcdef}}")
    assert load_settings([file]).http.token


def test_every_route_with_data_needs_the_token(locked):
    for token in None, TOKEN[:-1], TOKEN + "x":
        for path, body in [*ROUTES, ("/metrics", None)]:
            assert Api(locked, token).ask(path, body).status == 401, path
    assert Api(locked, TOKEN).ask("/api/status", headers={"Host": "box.depot.example"}).status == 200
    assert [locked.get(path)[0] for path in ("/", "/page/app.js", "/healthz", "/readyz")] == [200] * 4


def test_commands_take_the_token_from_the_settings_or_the_environment(locked):
    assert cli("status", *locked.options).returncode == 0
    assert (
        cli("status", "--url", locked.url, env=os.environ | {"BEARING_MONITOR_TOKEN": TOKEN}).returncode == 0
    )
    refused = cli("status", "--url", locked.url)
    assert (refused.returncode, "BEARING_MONITOR_TOKEN" in refused.stderr) == (2, True)


def test_the_page_asks_for_the_token(locked, browser):
    with tab(browser, locked.url) as page:
        for token, shown in ("wrong", "That token is not right"), (TOKEN, "Not acknowledged"):
            page.get_by_label("Access token").fill(token)
            page.get_by_role("button", name="Sign in").click()
            expect(page.get_by_text(shown)).to_be_visible()
        page.reload()
        act(page, page, "Acknowledge")
        expect(page.locator(".job .state")).to_have_text("Acknowledged")
        assert not page.context.cookies()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Access token")).to_be_visible()
        expect(page.locator(".job")).to_have_count(0)


def test_people_sign_with_their_own_tokens_and_a_reload_withdraws_one(tmp_path, browser):
    users = {"fitter": {"token": "f" * 20}, "visitor": {"token": "v" * 20, "read_only": True}}
    with (
        Mosquitto(tmp_path) as broker,
        Daemon(tmp_path, broker, http={"token": TOKEN, "users": users}) as daemon,
    ):
        shared, fitter, visitor = (Api(daemon, token) for token in (TOKEN, "f" * 20, "v" * 20))
        for position in "abc":
            visitor.heat(broker, "T1", position)
        assert {visitor.ask(path, body).status for path, body in ROUTES if body is not None} == {403}
        for api, position, name in (fitter, "a", "fitter"), (shared, "b", "foreman (shared token)"):
            assert api.post("ack", train="T1", position=position, by="foreman")["changed"][0]["by"] == name

        with tab(browser, daemon.url) as page:
            for token, buttons in ("v" * 20, 0), ("f" * 20, 1):
                page.get_by_label("Access token").fill(token)
                page.get_by_role("button", name="Sign in").click()
                expect(page.locator(".job")).to_have_count(3)
                expect(page.get_by_role("button", name="Acknowledge")).to_have_count(buttons)
                if buttons:
                    page.get_by_role("button", name="Acknowledge").click()
                    page.get_by_role("dialog").get_by_role("button", name="Acknowledge").click()
                    expect(page.get_by_role("dialog")).to_be_hidden()
                page.get_by_role("button", name="Sign out").click()
        assert shared.job("T1", "c")["alarms"][0]["by"] == "fitter"

        daemon.configure(http=daemon.settings["http"] | {"users": {"visitor": users["visitor"]}})
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: fitter.ask("/api/status").status == 401)
        assert visitor.get("status")["caller"] == {"name": "visitor", "read_only": True}


def test_two_people_cannot_share_a_token(tmp_path):
    (tmp_path / "monitor.yaml").write_text("http: {token: s3cr3t, users: {fitter: {token: s3cr3t}}}")
    with pytest.raises(InputError, match=r"users\.fitter\.token.*same as http\.token") as refusal:
        load_settings([tmp_path / "monitor.yaml"])
    assert "s3cr3t" not in str(refusal.value)


def test_with_a_certificate_it_serves_tls(tmp_path, broker):
    authority, both = trustme.CA(), tmp_path / "page.pem"
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    daemon = Daemon(tmp_path, broker, site="tls", trains=["none"], http={"tls": {"cert_file": str(both)}})
    both.write_text("not a certificate")
    refused = cli("run", *daemon.options)
    assert (refused.returncode, "http.tls: cannot use" in refused.stderr) == (2, True)

    authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(both)
    url = daemon.url.replace("http", "https")
    try:
        daemon.start(until=None)
        wait_for(lambda: url in daemon.log(), 60)
        assert daemon.get("/healthz")[0] == 0
        assert cli("status", *daemon.options).returncode == 0
        check = [sys.executable, ROOT / "deploy/compose/healthcheck.py", url.rpartition(":")[2]]
        assert subprocess.run(check).returncode == 0
        assert "is not trusted" in cli("status", "--url", url).stderr
        trusting = os.environ | {"SSL_CERT_FILE": str(tmp_path / "authority.pem")}
        assert cli("status", "--url", url, env=trusting).returncode == 0
    finally:
        daemon.kill()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"},
    ],
    ids=str,
)
def test_with_no_token_other_sites_and_host_names_are_refused(api, headers):
    for path, body in ROUTES:
        assert api.ask(path, body, headers).status == 403, path


def test_an_order_must_be_json_so_that_no_form_can_send_one(api):
    assert api.ask("/api/ack", b"{}", {"Content-Type": "text/plain"}).status == 415


def test_a_page_of_another_site_cannot_act(api, broker, daemon, browser, tmp_path):
    api.heat(broker, "X", "a")
    (tmp_path / "index.html").write_text("<p>Another site")
    with ThreadingHTTPServer((HOST, 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as site:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://{HOST}:{site.server_port}/")
        send = """([url, mode]) => fetch(url, {
            method: "POST", mode, headers: {"Content-Type": "application/json"},
            body: '{"train": "X", "position": "a"}',
        }).then(response => response.type, error => error.name)"""
        sent = [page.evaluate(send, [f"{daemon.url}/api/ack", mode]) for mode in ("cors", "no-cors")]
        site.shutdown()
    assert (sent, api.job("X", "a")["state"]) == (["TypeError", "TypeError"], "raised")
    assert "frame-ancestors 'none'" in api.ask("/").headers["Content-Security-Policy"]

    page.goto(daemon.url)  # the same script works from the daemon's own page
    page.evaluate(send, [f"{daemon.url}/api/ack", "cors"])
    assert api.job("X", "a")["state"] == "acknowledged"
