"""The model file: what is read, what is refused, and that a bad one is never written."""

import json
import math

import pytest
from msgspec.structs import replace

from monitor.core.settings.wear import WearSettings
from monitor.errors import InputError
from monitor.health.model_file import FleetModel, Group, Spread, load_model, save_model
from monitor.health.prior import prior_for

MODEL = FleetModel(
    fleet=Group(lives=40, failures=3, life_h=Spread(900.0, 0.7)),
    classes={"Güter": Group(lives=9, life_h=Spread(200.0, 0.7))},
)


@pytest.fixture
def path(tmp_path):
    save_model(MODEL, tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_is_read_back_however_an_editor_saved_it(path, encoding):
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert load_model(path) == MODEL


def test_an_unknown_class_gets_the_fleets_values():
    fleet, known, unknown = (prior_for(MODEL, name, WearSettings()) for name in (None, "Güter", "other"))
    assert unknown == fleet
    assert known.life_h == pytest.approx(fleet.life_h * 200 / 900)


def test_a_newer_version_is_refused_whatever_it_holds(path):
    path.write_text(json.dumps({"format": MODEL.format, "version": 3, "fleet": "changed"}))
    with pytest.raises(InputError, match=r"model\.json: .*newer version 3.*upgrade"):
        load_model(path)


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda text: b"", "not a model file"),
        (lambda text: text[:200], "damaged"),
        (lambda text: b'{"format": "other", "version": 1}', "not a model file"),
        (lambda text: b"[" * 100_000, "not a model file"),
        (lambda text: bytes(range(256)), "not a model file"),
        (lambda text: text.replace(b"900.0", b"-1"), r"fleet\.life_h\.median"),
        (lambda text: text.replace(b"900.0", b"NaN"), "damaged"),
        (lambda text: text.replace(b'"life_h"', b'"Life_h"'), "Life_h"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(path, damage, cause):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=rf"model\.json.*{cause}"):
        load_model(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.json: cannot read the model: No such file"):
        load_model(tmp_path / "gone.json")


@pytest.mark.parametrize("median", [math.nan, math.inf, 0.0])
def test_a_diverged_model_is_never_written(path, median):
    with pytest.raises(InputError, match="diverged"):
        save_model(replace(MODEL, fleet=Group(life_h=Spread(median, 0.7))), path)
    assert load_model(path) == MODEL
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_old_model(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_model(FleetModel(), path)
    assert load_model(path) == MODEL
    assert list(path.parent.iterdir()) == [path]
