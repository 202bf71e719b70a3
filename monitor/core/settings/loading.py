"""Reads settings from YAML files; later files override earlier ones."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import fields, replace

from monitor.core.settings.building import Layers, build, entries, error_at, in_force
from monitor.core.settings.checks import Key, objections
from monitor.core.settings.document import Node, read_document
from monitor.core.settings.schema import BearingClass, Settings

DEFAULT_DATABASE = "bearings"


def load_settings(paths: Sequence[Path] | None) -> Settings:
    """The defaults, overridden by each file in turn. Raises InputError, naming the file, line and key."""
    documents = [read_document(path) for path in paths or ()]
    if not documents:
        return Settings()
    settings = _build_settings(documents)
    influxdb = settings.influxdb
    if influxdb and not (influxdb.database or influxdb.bucket):
        settings = replace(settings, influxdb=replace(influxdb, database=DEFAULT_DATABASE))
    for key, cause in objections(settings):
        raise error_at(_locate(documents, key), ".".join(key), cause)
    return settings


def _build_settings(documents: Layers) -> Settings:
    """Classes come second, because the top level gives them their defaults."""
    top: Settings = build([_without_classes(document) for document in documents], Settings)
    layers = entries(documents).get("classes")
    if not layers:
        return top
    inherited = BearingClass(**{field.name: getattr(top, field.name) for field in fields(BearingClass)})
    live = in_force(layers) or layers[-1:]
    classes = build(live, dict[str, BearingClass], dict.fromkeys(entries(live), inherited), "classes")
    return replace(top, classes=classes)


def _without_classes(document: Node) -> Node:
    if not isinstance(document.value, dict):
        raise error_at(
            document, "", "expected keys and values, such as `site: north`, with a space after the colon"
        )
    return Node({name: node for name, node in document.value.items() if name != "classes"}, document.place)


def _locate(layers: Layers, key: Key) -> Node:
    """The last place that sets the key, or else the nearest thing above it."""
    for name in key:
        deeper = entries(layers).get(name)
        if not deeper:
            break
        layers = deeper
    return layers[-1]
