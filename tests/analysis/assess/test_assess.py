import base64
import json
import math
import re
import shutil
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from pytest import approx
from typer.testing import CliRunner

from monitor import models
from monitor.analysis.assess.files import read_stops
from monitor.cli.assess import app
from monitor.errors import InputError
from monitor.ingest.tables import DEFAULT_OPTIONS
from tests.support import ROOT, cli

EXAMPLES = ROOT / "examples"
QUICK = ["--threshold", "40", "--bootstrap", "100"]


def assess(study, file, *options, columns=100):
    arguments = [study, str(file), *map(str, options)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False, env={"COLUMNS": str(columns)})
    assert result.exit_code == 0, result.output
    return result.stdout


def as_json(*arguments):
    return json.loads(assess(*arguments, "--json"), parse_constant=pytest.fail)


@pytest.fixture
def file(tmp_path):
    def write(rows):
        """Rows are set apart by " / "."""
        path = tmp_path / "data.csv"
        path.write_text(rows.replace(" / ", "\n") + "\n", encoding="utf-8")
        return path

    return write


def test_degradation_finds_what_the_example_was_drawn_from():
    result = as_json("degradation", EXAMPLES / "degradation.csv", *QUICK, "--at", 4000, "--reliability", 0.95)
    for key, truth in {"drift_mean": 0.007, "drift_var": 0.0011**2, "diffusion": 0.04}.items():
        low, high = result["intervals"][key]
        assert low < truth < high and low < result[key] < high
    keys = ("threshold", "start_mean", "start_var", "drift_mean", "drift_var", "diffusion")
    model = models.WienerDegradation(**{key: result[key] for key in keys})
    assert model.reliability([result["life_at_99"], 4000]) == approx([0.99, result["at"][0]["reliability"]])
    assert [row["reliability"] for row in result["lives"]] == [0.99, 0.95, 0.9, 0.5]
    assert (result["mean_life"], result["warnings"]) == (None, [])


def test_virtual_units_do_not_narrow_the_intervals():
    plain = as_json("degradation", EXAMPLES / "degradation.csv", *QUICK)
    grown = as_json("degradation", EXAMPLES / "degradation.csv", *QUICK, "--virtual-units", 30)
    assert grown["intervals"] == plain["intervals"]
    assert (grown["virtual"]["units"], grown["virtual"]["drift_var"]) == (30, approx(plain["drift_var"]))


def test_a_falling_value_gets_no_invented_life(file):
    data = file("unit,time,value / A,0,0 / A,1,-1.1 / A,2, / A,3,-2.9")
    result = as_json("degradation", data, *QUICK)
    assert (result["life_at_99"], result["intervals"], result["units"]["A"]["points"]) == (None, {}, 3)
    assert "never reached" in assess("degradation", data, *QUICK)


def test_a_wild_reading_is_pointed_out(file):
    values = np.cumsum(np.random.default_rng(0).normal(0.1, 0.1, 100)) + 9 * (np.arange(100) >= 60)
    data = file("unit,time,value / " + " / ".join(f"A,{time},{value}" for time, value in enumerate(values)))
    notes = " ".join(as_json("degradation", data, *QUICK)["warnings"])
    assert "not normal" in notes and re.search("Unit 'A' jumps .* at time 60", notes)


def test_lifetimes_by_condition(file):
    data = file("life,condition / 5150,3 / 16370,3 / 4340,3 / 9000,lone / 7000,")
    result = as_json("lifetimes", data, "--barrier", 4.7, "--age", 3000)
    assert list(result) == ["all", "3", "lone"]
    assert (result["3"]["mean"], result["3"]["shape"]) == approx((8620, 21794.6), abs=0.05)
    assert result["3"]["diffusion"] == approx(0.0318, abs=5e-5)
    model = models.InverseGaussian(8620, 21794.6)
    assert model.reliability(3000 + result["3"]["remaining"]["p10"]) == approx(0.9 * model.reliability(3000))
    assert result["all"]["mean"] == approx(8372)
    assert set(result["all"]["fits"]) == {"inverse_gaussian", "weibull", "lognormal"}
    assert result["lone"]["mean"] is None and "too few failures" in result["lone"]["problem"]


@pytest.mark.parametrize(
    "rows", ["outcome / 90,failed / 120,Failed / 130,removed", "event / 90,1 / 120,1 / 130,0"]
)
def test_an_unfailed_life_is_censored(file, rows):
    expected = models.fit_inverse_gaussian([90, 120, 130], [True, True, False]).model
    assert as_json("lifetimes", file(f"life,{rows}"))["all"]["mean"] == approx(expected.mean)


def test_an_age_that_one_condition_never_reaches_spares_the_others(file):
    result = as_json("lifetimes", file("life,condition / 1,a / 1.00001,a / 900,b / 1500,b"), "--age", 800)
    assert result["a"]["remaining"]["p50"] is None and result["b"]["remaining"]["p50"] > 0


def test_the_other_laws_stand_when_the_inverse_gaussian_diverges(file, tmp_path):
    data = file("life,outcome / 5,failed / 9,failed" + " / 1000,running" * 50)
    result = as_json("lifetimes", data, "--report", tmp_path / "page.html")["all"]
    assert (result["mean"], set(result["fits"])) == (None, {"weibull", "lognormal"})


def test_zero_failure_through_the_real_command(file):
    data = file("time,units / 924,4 / 422,2 / 539,4 / 602,2 / 770,4 / 847,4")
    result = json.loads(cli("assess", "zero-failure", data, "--json", check=True).stdout)
    assert result["reliability"] == approx([0.95893, 0.95523, 0.94539, 0.93863, 0.91830, 0.87690], abs=5e-6)
    assert result["grey"]["absolute"] == approx([0.9863, 0.9896, 1, 0.9918, 0.9639, 0.8990], abs=5e-5)
    other = as_json("zero-failure", data, "--c", 8, "--reference", 924, "--weight", 1)
    assert other["reliability"] == approx([row[-1] for row in result["sensitivity"]["reliability"]])
    assert other["grey"]["combined"] == other["grey"]["absolute"] and other["grey"]["absolute"][-1] == 1


def test_hazards_finds_what_the_example_was_drawn_from():
    result = as_json("hazards", EXAMPLES / "hazards.csv")
    errors = result["standard_errors"]
    assert result["shape"] == approx(3, abs=2 * errors["shape"])
    for name, truth in {"rms_g": 1.8, "kurtosis": 0.35}.items():
        assert result["coefficients"][name] == approx(truth, abs=2 * errors["coefficients"][name])


def test_hazards_with_the_preset_and_late_entry(file):
    data = file(
        "unit,start,time,rms,kurtosis,outcome / A,60,70,0.5,3, / B,,95,2,6, / B,,96,2,6,failed / C,,70,0.5,3,"
    )
    units = as_json("hazards", data, "--preset", "destructive-test")["units"]
    assert (units["A"]["hazard"], units["A"]["remaining"]["mean"]) == approx((0.0330740, 29.8243), rel=1e-5)
    assert units["B"]["hindsight"] == [{"age": 95, "predicted": approx(1.40881, rel=1e-5), "actual": 1}]
    share = math.log(units["A"]["reliability"]) / math.log(units["C"]["reliability"])
    assert share == approx(1 - (60 / 70) ** 1.043)


@pytest.mark.parametrize(
    ("study", "rows", "message"),
    [
        ("degradation", "unit,time,value", "no rows"),
        ("degradation", "unit,time,value / A,0,1 / A,1,2", "unit 'A': too few points"),
        (
            "degradation",
            "unit,time,value / A,5,1 / B,0,1 / A,4,2",
            "line 4: unit 'A': time runs backwards.*line 2",
        ),
        ("degradation", "unit,time,value / A,0,1 / A,1,1 / A,2,1", "unit 'A': the value is constant"),
        ("degradation", "unit,time,value / A,0,50 / A,1,52 / A,2,53", "threshold 40 is not above"),
        ("lifetimes", "life / 5 / -1", "line 3: life must be above 0"),
        ("lifetimes", "life / 5", "too few failures"),
        ("lifetimes", "life,outcome / 5,running / 6,removed", "assess zero-failure"),
        ("lifetimes", "life,outcome / 5,failed / 6,", "line 3: outcome is empty"),
        ("lifetimes", "life,censored / 5,1 / 6,0", "give 'outcome'"),
        ("lifetimes", "life,condition / 5,all / 6,all", "cannot be called 'all'"),
        ("zero-failure", "time,units / 5,1 / NaN,2", "line 3: time 'NaN' stands for no value"),
        ("zero-failure", "time,units / 5,1 / -,-", "line 3: time '-' stands for no value"),
        ("zero-failure", "time,units / 5,1 / ,2", "line 3: time is empty"),
        ("zero-failure", "time,units / 5,1.5", "line 2: units must be a whole number"),
        ("hazards", "unit,time,outcome / A,5,failed", "--covariate"),
        (
            "hazards",
            "unit,time,rms_g,outcome / A,5,1,failed / A,6,1,",
            "line 2: unit 'A': the unit has failed",
        ),
        ("hazards", "unit,time,rms_g,outcome / A,5,NaN,failed", "line 2: unit 'A': rms_g has no value"),
        ("hazards", "unit,start,time,rms_g,outcome / A,0,5,1, / A,4,6,1,", "line 3: unit 'A': start is"),
        ("hazards", "unit,time,rms_g,outcome / A,5,1,failed / B,6,1,failed", "'rms_g' is always 1"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(file, study, rows, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        assess(study, file(rows), *QUICK * (study == "degradation"))


@pytest.mark.parametrize("units", ["-,-", "h,-", "[h],[-]", ",–"])
def test_a_row_of_units_is_skipped(file, units):
    times, stopped = read_stops(file(f"time,units / {units} / 500,4 / 800,6"), DEFAULT_OPTIONS)
    assert (times.tolist(), stopped.tolist()) == ([500, 800], [4, 6])


@pytest.mark.parametrize("option", ["--c=1", "--c=nan", "--confidence=90", "--shape=0", "--weight=2"])
def test_bad_options_are_usage_errors(option):
    result = CliRunner().invoke(app, ["zero-failure", str(EXAMPLES / "zero-failure.csv"), option])
    assert result.exit_code == 2 and "must be" in result.output


def test_a_narrow_terminal_cuts_no_number():
    wide, narrow = (assess("lifetimes", EXAMPLES / "lifetimes.csv", columns=width) for width in (120, 40))
    assert sorted(re.findall(r"\d[\d,.]*", narrow)) == sorted(re.findall(r"\d[\d,.]*", wide))


def test_a_locale_that_lacks_the_letters_of_a_name(file):
    data = file("life,condition / 5,軸受 / 7,軸受")
    printed = CliRunner(charset="ascii").invoke(app, ["lifetimes", str(data), "--json"]).stdout
    assert "軸受" in json.loads(printed)


def test_a_report_needs_the_plots_extra_and_a_table_does_not(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "0.87690" in assess("zero-failure", EXAMPLES / "zero-failure.csv")
    with pytest.raises(InputError, match=r"bearing-monitor\[plots\]"):
        assess("zero-failure", EXAMPLES / "zero-failure.csv", "--report", tmp_path / "page.html")


def test_a_report_never_overwrites_the_data(file):
    data = file("time,units / 5,1")
    with pytest.raises(InputError, match="overwrite"):
        assess("zero-failure", data, "--report", data)
    assert data.read_text() == "time,units\n5,1\n"


def test_reports_stand_alone_in_a_browser_and_names_stay_text(tmp_path):
    name = "_<b>[red]$x^$\x1b軸受"
    shown = name.replace("\x1b", " ")
    studies = [
        ("degradation", "A,", f"{name},", QUICK, 6),
        ("lifetimes", "light load", name, [], 6),
        ("hazards", "B36", name, [], 6),
        ("zero-failure", "", "", [], 4),
    ]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 400, "height": 800})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        for study, old, new, options, plots in studies:
            data, report = tmp_path / f"{study}.csv", tmp_path / f"{study}.html"
            data.write_text((EXAMPLES / data.name).read_text().replace(old, new), encoding="utf-8")
            printed = assess(study, data, *options, "--report", report)
            page.goto(report.as_uri())
            images = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.src])")
            assert [width > 0 for width, _ in images] == [True] * plots
            assert page.evaluate("document.documentElement.scrollWidth") <= 400
            assert page.locator("b").count() == 0
            if new:
                assert shown in printed and shown in page.inner_text("main")
            if study == "degradation":
                drawing = ElementTree.fromstring(base64.b64decode(images[0][1].partition(",")[2]))
                assert shown in "".join(drawing.itertext())
    assert len([url for url in requests if not url.startswith("data:")]) == len(studies)
