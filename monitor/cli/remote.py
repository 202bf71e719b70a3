"""What the commands that work on a running daemon share: reaching it, and printing its answer."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec import json

from monitor.daemon.crew import wording

if TYPE_CHECKING:
    from monitor.daemon.web.client import Client

Url = Annotated[
    str | None,
    typer.Option(
        help="The daemon's address, in place of http.listen. BEARING_MONITOR_TOKEN gives its token.",
    ),
]


def client_of(config: list[Path] | None, url: str | None) -> "Client":
    from monitor.core.settings import load_settings
    from monitor.daemon.web.client import TOKEN_VARIABLE, Client, url_of
    from monitor.daemon.web.tls import pinned_context

    settings = load_settings(config)
    http, own = settings.http, os.environ.get(TOKEN_VARIABLE)
    token = http.token.reveal() if http.token and not (own and http.users) else own
    return Client(url or url_of(settings), token, pinned_context(http.tls) if http.tls and not url else None)


def show(content: object, as_json: bool, lines: list[str]) -> None:
    print(json.format(json.encode(content)).decode() if as_json else "\n".join(map(wording.harmless, lines)))
