"""Fills in `${NAME}`, `${NAME:-default}` and `${file:PATH}`. What they give is never parsed as YAML."""

import os
import re
from pathlib import Path

from monitor.core.charsets import to_utf8
from monitor.errors import InputError

MAX_SECRET_BYTES = 65_536

_INNER = r"\$\{\w+\}"  # as in ${file:${CREDENTIALS_DIRECTORY}/token}
_REFERENCE = re.compile(
    r"(?P<escape>\$\$\{)"
    rf"|\$\{{file:(?P<path>(?:{_INNER}|[^{{}}])+)\}}"
    rf"|\$\{{(?P<name>[A-Za-z_]\w*)(?::-(?P<default>(?:{_INNER}|[^{{}}])*))?\}}"
    r"|\$\{"
)


def substitute(text: str) -> str:
    return _REFERENCE.sub(_look_up, text)


def _look_up(reference: re.Match[str]) -> str:
    if reference["escape"]:
        return "${"
    if reference["path"]:
        return _read_secret(substitute(reference["path"].strip()))
    name = reference["name"]
    if name is None:
        raise InputError("write ${NAME}, ${NAME:-default} or ${file:PATH}, or $${ for a plain ${")
    if reference["default"] is not None:
        return os.environ.get(name) or substitute(reference["default"])
    if name not in os.environ:
        raise InputError(f"the environment variable {name} is not set")
    return os.environ[name]


def _read_secret(path: str) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_SECRET_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except RuntimeError:
        raise InputError(f"cannot read {path}: that home folder is not known") from None
    if len(data) > MAX_SECRET_BYTES:
        raise InputError(f"{path} is too large to be a secret")
    secret = to_utf8(data, path, "save the file as UTF-8").decode().rstrip("\r\n")
    if not secret:
        raise InputError(f"{path} is empty")
    return secret
