"""What is known of the fleet before a bearing is seen."""

from pathlib import Path

import msgspec
from msgspec import Struct

from monitor.errors import InputError
from monitor.settings.wear import WearSettings
from monitor.times import HOUR


class FleetModel(Struct, frozen=True):
    version: int = 1


class Prior(Struct, frozen=True):
    life_h: float
    mission_h: float


def load_model(path: Path) -> FleetModel:
    try:
        return msgspec.json.decode(path.read_bytes(), type=FleetModel)
    except (OSError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read the model: {error}") from error


def prior_for(model: FleetModel, class_name: str | None, settings: WearSettings) -> Prior:
    return Prior(settings.design_life / HOUR, settings.mission / HOUR)
