"""What the crew uses to reach a daemon: its API, and Chromium."""

import json
import os
import shutil
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import Any, NamedTuple
from urllib.parse import urlencode

from playwright.sync_api import expect, sync_playwright

from monitor.core.readings import Reading
from tests.daemon.process import publish
from tests.servers import wait_for

POSITIONS = [f"1-{axle}{side}" for axle in (1, 2, 3, 4) for side in "LR"]

expect.set_options(timeout=30_000)


class Answer(NamedTuple):
    status: int
    body: Any
    headers: Any


class Api:
    def __init__(self, daemon, token=None):
        self.address = daemon.url.removeprefix("http://")
        self.headers = {"Authorization": f"Bearer {token}".encode()} if token else {}

    def ask(self, path, body=None, headers=None):
        """A POST if there is a body, which goes as JSON unless it is bytes."""
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body)
        headers = {"Content-Type": "application/json"} | self.headers | (headers or {})
        with closing(HTTPConnection(self.address, timeout=60)) as connection:
            connection.request("GET" if body is None else "POST", path, sent, headers)
            response = connection.getresponse()
            is_json = response.headers.get_content_type() == "application/json"
            return Answer(
                response.status, json.load(response) if is_json else response.read(), response.headers
            )

    def get(self, route, **query):
        return _accepted(self.ask(f"/api/{route}?{urlencode(query)}"))

    def post(self, route, **order):
        return _accepted(self.ask(f"/api/{route}", order))

    def job(self, train, position):
        """The bearing's entry on the work list, if it has one."""
        jobs = self.get("work-list", train=train)["jobs"]
        return next((job for job in jobs if job["position"] == position), None)

    def feed(self, broker, readings):
        """Returns when the daemon has taken them in. Each must be of one sensor, to count as one."""
        expected = self.get("status")["readings"] + len(readings)
        publish(broker, readings)
        wait_for(lambda: self.get("status")["readings"] >= expected, 60)

    def heat(self, broker, train, position, temperature_c=105.0):
        self.feed(broker, [Reading(train, position, temperature_c=temperature_c)])


def _accepted(answer):
    assert answer.status == 200, answer.body
    return answer.body


@contextmanager
def chromium():
    program = shutil.which("chromium")
    assert program, "chromium is not installed; run: sudo apt-get install chromium"
    with sync_playwright() as playwright:
        direct = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        with closing(playwright.chromium.launch(executable_path=program, env=direct)) as browser:
            yield browser


@contextmanager
def tab(browser, url, **options):
    """Fails if a script of the page throws, or asks any other server for anything."""
    faults = []
    with closing(browser.new_context(**options)) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(f"{url}/") or faults.append(request.url))
        page.goto(url)
        yield page
    assert not faults


def act(page, within, verb, by="day shift", note="", prepare=None):
    """Press a button, fill in its form and send it."""
    within.get_by_role("button", name=verb, exact=True).click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Your name").fill(by)
    dialog.get_by_label("Note").fill(note)
    if prepare:
        prepare(dialog)
    dialog.get_by_role("button", name=verb.removesuffix(" all")).click()
    return dialog
