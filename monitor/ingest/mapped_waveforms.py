"""The waveforms that a sensor mapping finds in a record, whole or in parts."""

import math

from msgspec.structs import replace

from monitor.core.readings import Reading, Waveform
from monitor.core.settings.sensors import Parts, SamplesValue
from monitor.core.values import label, number, shown
from monitor.errors import InputError
from monitor.ingest import samples
from monitor.ingest.parts import Assembler, WaveformPart
from monitor.ingest.records import MessageRecord

_LISTS = "f64le"  # how a list of numbers is held


def waveforms_in(
    record: MessageRecord, setting: SamplesValue, source: Reading, assembler: Assembler, arrival: float
) -> list[Waveform] | None:
    """None for a part that waits for the rest."""
    found = record.find(setting.path or "$", is_measured=True)
    if found is None and not (setting.parts and _describes_the_whole(record, setting.parts)):
        return []
    encoding, channels = setting.encoding or _LISTS, setting.interleaved or (source.channel,)
    if found is None:
        data = b""
    elif setting.encoding:
        data = samples.from_text(found, setting.text)[setting.header_bytes :]
    else:
        data = samples.as_array(found).astype("<f8").tobytes()
    has_unit = setting.parts is None or not setting.unit_path or record.find(setting.unit_path) is not None
    scale = setting.scale * record.conversion("acceleration", setting)[1] if has_unit else None
    whole = WaveformPart(source, data, _rate_hz(record, setting), scale)
    if setting.parts:
        sample_bytes = samples.ENCODINGS[encoding].itemsize * len(channels)
        waveform_id = record.given(setting.parts, "id")
        waveform_id = str(source.time) if waveform_id is None else label(waveform_id)[:256]
        part = _placed(whole, record, setting.parts, sample_bytes)
        if not (joined := assembler.add(waveform_id, part, assembler.most_samples * sample_bytes, arrival)):
            return None
        whole = joined
    if whole.rate_hz is None:
        raise InputError(f"nothing at {setting.rate_hz_path or setting.spacing_s_path}")
    if whole.scale is None:
        raise InputError(f"nothing at {setting.unit_path}")
    values = samples.unpack(whole.data, encoding)
    if values.size % len(channels):
        raise InputError(f"{values.size:,} samples do not divide among {len(channels)} channels")
    return [
        samples.waveform(
            replace(whole.source, channel=name), whole.rate_hz, column, whole.scale, assembler.most_samples
        )
        for name, column in zip(channels, values.reshape(-1, len(channels)).T, strict=True)
    ]


def _rate_hz(record: MessageRecord, setting: SamplesValue) -> float | None:
    found = (
        record.find(setting.spacing_s_path) if setting.spacing_s_path else record.given(setting, "rate_hz")
    )
    if found is None or not setting.spacing_s_path:
        return None if found is None else number(found)
    return 1 / spacing_s if (spacing_s := number(found)) else math.inf


def _describes_the_whole(record: MessageRecord, setting: Parts) -> bool:
    return any(record.find(path) is not None for path in (setting.count_path, setting.total_path) if path)


def _placed(part: WaveformPart, record: MessageRecord, setting: Parts, sample_bytes: int) -> WaveformPart:
    def whole_number(key: str, least: int) -> int | None:
        if (found := record.given(setting, key)) is None:
            return None
        if not (value := number(found)).is_integer() or not least <= value < 1e12:
            raise InputError(f"the {key} {shown(found)} is not a whole number from {least} on")
        return int(value)

    unit_bytes = 1 if setting.counted_in == "bytes" else sample_bytes
    count, total = whole_number("count", 1), whole_number("total", 1)
    by_bytes = bool(setting.offset or setting.offset_path)
    total_bytes = total and total * unit_bytes
    part = replace(part, by_bytes=by_bytes, count=count, total_bytes=total_bytes, timeout_s=setting.timeout)
    if not part.data:
        return replace(part, start=-1)
    if (place := whole_number("offset" if by_bytes else "index", setting.first)) is None:
        raise InputError(f"nothing at {setting.offset_path or setting.index_path}")
    start = place - setting.first
    if not by_bytes and count and start >= count:
        raise InputError(
            f"there is no part {place} of {count} when they count from {setting.first}; see first"
        )
    last = record.find(setting.last_path) if setting.last_path else None
    is_last = isinstance(last, int | str) and str(last).lower() in ("true", "1")
    start, length = (start * unit_bytes, len(part.data)) if by_bytes else (start, 1)
    return replace(part, start=start, length=length, is_last=is_last)
