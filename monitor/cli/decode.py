"""`bearing-monitor decode`: tries one message against the settings, with no broker."""

import json
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import AsJson, ConfigFiles
from monitor.errors import InputError
from monitor.times import iso

if TYPE_CHECKING:
    from monitor.ingest.decoded import DecodedItem


def decode(
    topic: Annotated[str, typer.Argument(help="The MQTT topic.")],
    payload: Annotated[str | None, typer.Argument(help="The payload, as text.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", help="Read the payload from a file; - is standard input.")
    ] = None,
    as_hex: Annotated[bool, typer.Option("--hex", help="The payload is given in hexadecimal.")] = False,
    config: ConfigFiles = None,
    as_json: AsJson = False,
) -> None:
    """Show the readings in an MQTT message, or why it has none.

    A waveform is measured as one window. The exit status is 2 if any part is rejected.
    """
    from monitor.core.settings import load_settings
    from monitor.ingest.payloads import Decoder
    from monitor.ingest.samples import from_text

    settings = load_settings(config)
    data = _payload(payload, file, settings.capacity.payload)
    decoded = Decoder(settings).decode(
        topic, from_text(data.decode("latin-1"), "hex") if as_hex else data, time.time()
    )
    readings = [_fields(item) for item in decoded.items]
    if as_json:
        print(json.dumps({"readings": readings, "problems": decoded.problems, "skipped": decoded.skipped}))
    else:
        for reading in readings:
            print("  ".join(f"{name}={_text(value)}" for name, value in reading.items()))
        if decoded.skipped:
            print(f"skipped: {decoded.skipped}")
    if decoded.problems:
        raise InputError("\n       ".join(decoded.problems))


def _payload(text: str | None, file: Path | None, most_bytes: int) -> bytes:
    if text is not None and file is None:
        return os.fsencode(text)
    if text is not None or file is None:
        raise InputError("give either a PAYLOAD or --file")
    try:
        with sys.stdin.buffer if str(file) == "-" else file.open("rb") as stream:
            data = stream.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{file} is larger than capacity.payload ({most_bytes:,} bytes)")
    return data


def _fields(item: "DecodedItem") -> dict[str, object]:
    """What was measured, under the names of the standard payloads."""
    from msgspec.structs import asdict

    from monitor.core.readings import UNREADABLE_TIME, Waveform
    from monitor.ingest.moments import measure

    reading = measure(item) if isinstance(item, Waveform) else item
    fields = asdict(reading)
    if reading.time is not None:
        fields["time"] = "unreadable" if reading.time == UNREADABLE_TIME else iso(reading.time)
    if not reading.has_vibration:
        del fields["channel"]
    if isinstance(item, Waveform):
        fields |= {"rate_hz": item.rate_hz, "samples": item.samples.size}
    return {name: value for name, value in fields.items() if value not in (None, "") and value is not False}


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    text = str(value)
    return text if text.isprintable() and " " not in text else repr(text)
