"""E-mail, SMS and chat, through Apprise.

One URL may name several targets, and Apprise only says whether all of them have the message. But its
plug-ins ask `is_delivered` before each target and call `mark_delivered` after it. Through those two we
choose who gets a notice and learn who did, whatever the scheme.
"""

import asyncio
import logging
import re
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import unquote

from monitor.alarms.alarm import fingerprint
from monitor.alarms.notices import Notice
from monitor.alarms.routes import scheme
from monitor.core.events import Severity
from monitor.core.settings.notify import Route
from monitor.errors import InputError
from monitor.publish import wording
from monitor.publish.receivers import Missed, Undelivered, nobody
from monitor.publish.threads import in_own_thread

_TONES = {Severity.ADVISORY: "info", Severity.WARNING: "warning", Severity.CRITICAL: "failure"}
_ADDRESS = re.compile(r"[^@\s]+@[^@\s]+|[+-]?\d{5,15}|[#@]?[^\W\d][\w.-]{0,19}")  # a longer word may be a key
_UNFINISHED_KEPT = 1000


class _Targets:
    """What becomes of each target in one call of a plug-in. They go by ids that are safe to store."""

    def __init__(self, scheme: str, skips: Callable[[str], bool]) -> None:
        self.skips = skips
        self.keys: dict[str, object] = {}  # the plug-in's own names for all that it came to
        self.unconfirmed: dict[str, int] = {}  # for those that it tried; a long text may go in pieces
        self._scheme = scheme

    def is_delivered(self, key: object, per_message: bool = False) -> bool:
        if (target := self._id(key)) is None:
            return False
        self.keys[target] = key
        if self.skips(target):
            return True
        self.unconfirmed[target] = self.unconfirmed.get(target, 0) + 1
        return False

    def mark_delivered(self, key: object, per_message: bool = False) -> None:
        if (target := self._id(key)) in self.unconfirmed:
            self.unconfirmed[target] -= 1

    def _id(self, key: object) -> str | None:
        """None for a mere step, such as Apprise's marker for a piece or ("image", target)."""
        if type(key) is object or (isinstance(key, tuple) and any(one in key for one in self.keys.values())):
            return None
        return f"{self._scheme}-{fingerprint(key)}"


class AppriseService:
    def __init__(self, route: Route) -> None:
        if route.headers or route.ca_file:
            raise InputError("headers and ca_file are for http(s) routes only")
        self._route = route
        if (service := self._load()) is None:
            raise InputError(f"url is not one that Apprise can use; see its page on {scheme(route)}://")
        self._public_url = unquote(service.url(privacy=True))
        self._unfinished: dict[Notice, set[str]] = {}  # who has a notice that will be tried again

    async def send(self, notice: Notice, skips: Callable[[str], bool] = nobody) -> list[Missed]:
        done = self._unfinished.setdefault(notice, set())
        if len(self._unfinished) > _UNFINISHED_KEPT:
            del self._unfinished[next(iter(self._unfinished))]
        keys: dict[str, object] = {}
        failed: dict[str, Undelivered] = {}
        # Some plug-ins stop at the first target that fails, so go on without it until none is left.
        while True:
            targets = _Targets(scheme(self._route), lambda one: one in done or one in failed or skips(one))
            error = await self._call(notice, targets)
            accepted = {one: count <= 0 for one, count in list(targets.unconfirmed.items())}
            keys |= targets.keys
            done.update(one for one in accepted if accepted[one] or not error)
            if not error:
                break
            if all(accepted.values()):  # so no one target is to blame
                raise next(iter(failed.values()), error)
            failed.update({one: error for one in accepted if not accepted[one]})
        if failed and len(failed) == len(keys):
            raise next(iter(failed.values()))
        self._unfinished.pop(notice, None)
        return [
            Missed(one, self._label(key) or f"target {number} of its url", failed.get(one))
            for number, (one, key) in enumerate(keys.items(), 1)
            if one not in done
        ]

    async def _call(self, notice: Notice, targets: _Targets) -> Undelivered | None:
        # Several exchanges make one e-mail, and giving up too soon would send it twice.
        timeout_s = 3 * self._route.timeout
        try:
            async with asyncio.timeout(timeout_s):
                return await in_own_thread("notify", lambda: self._notify(notice, targets))
        except TimeoutError:
            return Undelivered(f"no answer in {timeout_s:g} s")
        finally:
            targets.skips = lambda _: True  # a thread that we have given up on must start no other target

    def _load(self) -> Any:
        """Loaded for each notice, so threads share nothing and Apprise's throttle holds back no critical."""
        import apprise
        from apprise.plugins.email import NotifyEmail

        logging.getLogger("apprise").propagate = False  # it logs parts of URLs, and every failed retry
        logging.getLogger("urllib3").setLevel(logging.ERROR)
        # These two keep the work in our thread, and out of a pool that all routes would share.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0, app_id="bearing-monitor")
        service: Any = apprise.Apprise.instantiate(self._route.url.reveal(), asset=asset)
        if isinstance(service, NotifyEmail):
            # Copies share an envelope with each addressee, and a refusal of any one would fail them all.
            email: Any = service
            copies = (email.cc | email.bcc) - {address for _, address in email.targets}
            email.targets += [(False, address) for address in sorted(copies)]
            email.cc, email.bcc = set(), set()
        return service

    def _notify(self, notice: Notice, targets: _Targets) -> Undelivered | None:
        import apprise

        service = self._load()
        service.is_delivered, service.mark_delivered = targets.is_delivered, targets.mark_delivered
        service.retry = 0  # retries are ours
        services = apprise.Apprise(service, asset=service.asset)
        tone = "success" if notice.state == "cleared" else _TONES[notice.severity]
        if result := services.notify(wording.body(notice), wording.title(notice), tone, body_format="text"):
            return None
        said = self._without_secrets(" ".join(entry.message for entry in result.logs()))
        return Undelivered(said[:200].rstrip(".") or "the service did not accept it", answered=True)

    def _label(self, key: object) -> str | None:
        """An address, number or channel that Apprise does not count among the URL's secrets."""
        words = set(re.split(r"[/?&=,<> ]", self._public_url))
        shown = (part for part in _parts(key) if _ADDRESS.fullmatch(part))
        return next(
            (part for part in shown if any(word.endswith(part.lstrip("+#@")) for word in words)), None
        )

    def _without_secrets(self, text: str) -> str:
        url = self._route.url.reveal().partition("://")[2]
        parts = {
            form for part in re.split(r"[?&]\w+=|[/:@?&=,]", url) if part for form in (part, unquote(part))
        }
        for part in sorted(parts, key=len, reverse=True):
            pattern = re.escape(part)
            if len(part) < 6:  # only as a whole word, or it would blot out pieces of ordinary ones
                pattern = rf"(?<![^\W_]){pattern}(?![^\W_])"
            text = re.sub(pattern, "*", text)
        return " ".join(text.split())


def _parts(key: object) -> Iterator[str]:
    """Last first, since a key such as ("channel", name) ends in the name."""
    if isinstance(key, tuple | list):
        for part in reversed(key):
            yield from _parts(part)
    else:
        yield str(key)
