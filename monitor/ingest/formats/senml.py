"""SenML (RFC 8428), in JSON or CBOR. A base field holds for its own record and for those that follow."""

from monitor.core.names import LONGEST_NAME
from monitor.core.values import elements, label, number, shown
from monitor.errors import InputError
from monitor.ingest.formats.message import MessageContext, Metrics, by_time, parse_json_or_cbor

_CBOR_LABELS = {"-2": "bn", "-3": "bt", "-4": "bu", "-5": "bv", "0": "n", "1": "u", "2": "v", "3": "vs"}
_CBOR_LABELS |= {"4": "vb", "6": "t", "8": "vd"}
_RELATIVE_BELOW = 2**28  # a smaller time counts from now

_SenmlRecord = dict[str, object]


def parse(payload: bytes, context: MessageContext) -> list[Metrics]:
    base: _SenmlRecord = {}
    metrics = []
    for index, record in enumerate(elements(parse_json_or_cbor(payload, context.capacity.samples)), 1):
        try:
            if not isinstance(record, dict):
                raise InputError(f"{shown(record)} is not a SenML record")
            fields: _SenmlRecord = {
                _CBOR_LABELS.get(key) or key: value for key, value in record.items() if value is not None
            }
            base |= {key: fields[key] for key in ("bn", "bt", "bu", "bv") if key in fields}
            if unknown := next((key for key in fields if key.endswith("_")), None):
                raise InputError(f"the field {shown(unknown)} must be understood, and is not known")
            metrics.append(_resolved(base | fields, context))
        except InputError as error:
            context.report(f"record {index}: {error}")
    return by_time(metrics)


def _resolved(fields: _SenmlRecord, context: MessageContext) -> tuple[float | None, str, object, str | None]:
    name = label(fields.get("bn", ""))[:LONGEST_NAME] + label(fields.get("n", ""))
    value = next((fields[key] for key in ("v", "vs", "vb", "vd") if key in fields), None)
    if "v" in fields and "bv" in fields:
        value = number(value) + number(fields["bv"])
    unit = label(fields.get("u", fields.get("bu", "")))
    try:
        time = number(fields.get("bt", 0)) + number(fields.get("t", 0))
    except InputError:
        return float("inf"), name, value, unit  # an impossible time must not hide the value
    if time == 0:
        return None, name, value, unit
    return time + context.arrival if time < _RELATIVE_BELOW else time, name, value, unit
