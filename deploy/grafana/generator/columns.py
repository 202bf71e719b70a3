"""How each column of a table looks."""

from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator.navigation import row_link
from deploy.grafana.generator.panels import Properties

SEVERITY_COLOURS = {"critical": "red", "warning": "orange", "advisory": "blue"}


def number(heading: str, unit: str = "none", decimals: int = 0) -> Properties:
    return {"displayName": heading, "unit": unit, "decimals": decimals}


def text(heading: str) -> Properties:
    """Without the unit, Grafana may take a train named 0012 for the number 12."""
    return {"displayName": heading, "unit": "string", "custom.filterable": True}


def ago(heading: str) -> Properties:
    return {"displayName": heading, "unit": "dateTimeFromNow", "custom.width": 140}


def coloured(heading: str, *mappings: model.ValueMapping) -> Properties:
    return {"displayName": heading, "mappings": mappings, "custom.cellOptions": {"type": "color-text"}}


def words(heading: str, **meanings: tuple[str, str]) -> Properties:
    """Each keyword is a value, with its words and its colour."""
    results = {value: model.ValueMappingResult(*meaning) for value, meaning in meanings.items()}
    return coloured(heading, model.ValueMap(options=results))


PLACE = {
    "site": text("Site"),
    "train": text("Train") | {"links": [row_link("train", "site", "train")]},
    "position": text("Position") | {"links": [row_link("bearing", "site", "train", "position")]},
}
SEVERITY = words("Severity", **{name: (name, colour) for name, colour in SEVERITY_COLOURS.items()})
MESSAGE = {"displayName": "Message", "unit": "string", "custom.minWidth": 500, "custom.inspect": True}
