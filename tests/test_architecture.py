"""What docs/architecture.md says of the code is true, and its examples work as they are written."""

import ast
import csv
import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter, defaultdict

import numpy as np
import pytest
from msgspec import structs

from monitor.core.features import FEATURES
from monitor.core.rules import RULES, Rule
from monitor.health.temperature.measures import limits_on_heat
from tests.support import ROOT, cli

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
PACKAGES = sorted(path.parent for path in (ROOT / "monitor").glob("*/__init__.py"))
T0 = 1_790_000_400
BOXES = [f"1-{axle}{side}" for axle in (1, 2, 3, 4) for side in "LR"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A copy of the code that has the page's examples, and a limit on every feature."""
    root = tmp_path_factory.mktemp("extended")
    for folder in "monitor", "deploy/grafana":
        shutil.copytree(ROOT / folder, root / folder)
    limit = 'Rule("on_{0}", "{0}", _VIBRATION, "vibration", Defaults(3, 9, 1), feature="{0}"),'
    rows = "".join(f"+{limit.format(name)}\n" for name in FEATURES)
    ours = f"--- monitor/core/rules.py\n{rows}     )\n }}\n"
    for name, hunk in re.findall(r"(?m)^--- (\S+)\n((?:[+ ].*\n)+)", PAGE + ours):
        lines, text = hunk.splitlines(keepends=True), (root / name).read_text(encoding="utf-8")
        before = "".join(line[1:] for line in lines if line[0] == " ")
        assert text.count(before) == 1, f"{name} has no one place for the example"
        (root / name).write_text(text.replace(before, "".join(line[1:] for line in lines)), encoding="utf-8")
    return root


@pytest.fixture
def extended(root):
    def run(*arguments):
        done = cli(*arguments, cwd=root, env=os.environ | {"PYTHONPATH": str(root)})
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def raised(extended, folder, steps, values, settings="{}"):
    """Replays a car that reports every ten minutes. `values` gives the cells for a step and a box."""
    rows = [
        {"time": T0 + 600 * step, "train": "T", "position": box, "speed_kmh": 100, **values(step, box)}
        for step in range(steps)
        for box in BOXES
    ]
    with (folder / "readings.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    (folder / "settings.yaml").write_text(settings)
    extended("replay", folder / "readings.csv", "--out", folder, "--config", folder / "settings.yaml")
    alarms = csv.DictReader((folder / "alarms.csv").read_text().splitlines())
    return {(one["position"], one["rule"]): one for one in alarms if one["state"] == "raised"}


def test_a_new_feature_is_worked_out_from_a_waveform(extended):
    payload = json.dumps({"rate_hz": 1000, "samples": [1.5, -0.5, 0.25, -1.0] * 8})
    assert "swing_g=2.5" in extended("decode", "rail/T/1-1L/vibration", payload)


def test_a_new_feature_gets_a_baseline_and_a_trend_alarm(extended, tmp_path):
    dice = np.random.default_rng(0)

    def values(step, box):
        growth = 1 + max(step - 300, 0) / 20 * (box == "1-2L")
        return {"rms_g": 0.1 * dice.lognormal(0, 0.05), "swing_g": growth * dice.lognormal(0, 0.05)}

    alarms = raised(extended, tmp_path, 400, values)
    assert {position for position, _ in alarms} == {"1-2L"}
    assert "vibration peak to peak reached" in alarms["1-2L", "vibration_trend"]["message"]


@pytest.mark.parametrize("name", ["bearing", "train"])
def test_a_new_feature_gets_a_panel_that_fits(root, name):
    subprocess.run([sys.executable, "-m", "deploy.grafana.generator"], cwd=root, check=True)
    panels = json.loads((root / "deploy/grafana/dashboards" / f"{name}.json").read_text())["panels"]
    assert "Vibration peak to peak" in [panel["title"] for panel in panels]
    widths = Counter()
    for panel in panels:
        widths[panel["gridPos"]["y"]] += panel["gridPos"]["w"]
    assert set(widths.values()) == {24}


def test_a_new_rule_on_heat_is_raised_at_the_limit_in_the_settings(extended, tmp_path):
    def values(step, box):
        return {"temperature_c": 30 + step % 3 / 10 + 13 * (box == "1-2L" and step > 5)}

    assert ("1-2L", "bogie") not in raised(extended, tmp_path, 12, values)
    alarms = raised(extended, tmp_path, 12, values, "limits: {bogie: {warning: 12}}")
    assert "the rest of the bogie reached 13.0 K" in alarms["1-2L", "bogie"]["message"]


def test_a_rule_may_watch_any_feature_even_beside_rms(extended, tmp_path):
    def values(step, box):
        return dict.fromkeys(FEATURES, 1 + step % 3 / 10 + 24 * (box == "1-2L" and step > 5))

    alarms = raised(extended, tmp_path, 12, values)
    assert alarms["1-2L", "peak"]["severity"] == "warning"
    assert {name: alarms["1-2L", f"on_{name}"]["severity"] for name in FEATURES} == dict.fromkeys(
        FEATURES, "critical"
    )
    assert {position for position, _ in alarms} == {"1-2L"}


def test_a_new_format_can_be_mapped(extended, tmp_path):
    mapping = {"topic": "x/{train}/{position}", "format": "form", "temperature": {"path": "t"}}
    (settings := tmp_path / "settings.yaml").write_text(json.dumps({"sensors": {"web": mapping}}))
    assert "temperature_c=41.5" in extended("decode", "x/T/1-1L", "id=7&t=41.5", "--config", settings)


@pytest.mark.parametrize(
    ("rule", "slip", "cause"),
    [
        ("rms", {"feature": "velocity"}, "must be one of rms_g"),
        ("rms", {"feature": None}, "that it watches"),
        ("rms", {"levels": None}, "needs its levels"),
        ("rul", {"health_field": "due_km"}, "must be one of mission_reliability"),
        ("rul", {"falling": False}, "is `falling`"),
    ],
)
def test_a_row_that_could_not_work_is_refused(rule, slip, cause):
    with pytest.raises(ValueError, match=f"rule {rule}: .*{cause}"):
        Rule(**structs.asdict(RULES[rule]) | slip)


def test_a_limit_on_heat_without_its_function_is_refused():
    with pytest.raises(ValueError, match="rule new: a limit on heat needs both"):
        limits_on_heat([*RULES.values(), structs.replace(RULES["rise"], name="new")])


def test_the_page_and_the_tests_have_every_package():
    assert sorted(re.findall(r"(?m)^\| `(\w+)/`", PAGE)) == [package.name for package in PACKAGES]
    assert [one.name for one in PACKAGES if not any((ROOT / "tests" / one.name).rglob("test_*.py"))] == []


def test_each_package_says_where_to_start():
    for path in (ROOT / "monitor").glob("*/**/__init__.py"):
        text = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or ""
        named = re.findall(r"`([\w/]+\.py)`", text)
        assert named, path
        assert [name for name in named if not (path.parent / name).exists()] == [], path


def test_no_class_name_means_two_things():
    meanings = defaultdict(set)
    for path in (ROOT / "monitor").rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                meanings[node.name.lstrip("_")].add(path.relative_to(ROOT).as_posix())
            elif isinstance(node, ast.Assign) and re.match(
                r"_?[A-Z][a-z]", name := ast.unparse(node.targets[0])
            ):
                meanings[name.lstrip("_")].add(ast.unparse(node.value))
    assert {name: found for name, found in meanings.items() if len(found) > 1} == {}
