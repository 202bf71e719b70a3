"""What holds for every life distribution, and for the library as a whole."""

import doctest
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from monitor import models
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quick = settings(derandomize=True, deadline=None, database=None, max_examples=120)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@st.composite
def families(draw):
    """A model, as a function of the length of its time unit."""
    scale, spread = draw(decades(-4, 8)), draw(decades(-1, 1.3))
    drift, diffusion = draw(st.sampled_from([1, 1, 0, -1])) * draw(decades(-6, 3)), draw(decades(-6, 2))
    drift_var, start_var = draw(st.just(0.0) | decades(-12, 2)), draw(st.just(0.0) | decades(-4, 3))
    shape, risk = scale * draw(decades(-3, 6)), draw(st.floats(-5, 5))
    return draw(
        st.sampled_from(
            [
                lambda k: models.Weibull(spread, scale * k),
                lambda k: models.WeibullHazards(spread, scale * k, (risk,)).given([1.0]),
                lambda k: models.Lognormal(scale * k, 0.3 / spread),
                lambda k: models.InverseGaussian(scale * k, shape * k),
                *[
                    lambda k: models.WienerDegradation(
                        threshold=40,
                        start_var=start_var,
                        drift_mean=drift / k,
                        drift_var=drift_var / k**2,
                        diffusion=diffusion / math.sqrt(k),
                    )
                ]
                * 3,
            ]
        )
    )


TIMES = np.r_[0, np.geomspace(1e-9, 1e15, 100), math.inf]


@quick
@given(families())
def test_reliability_stays_in_range_and_never_rises(family):
    reliability = family(1).reliability(TIMES)
    assert ((reliability >= 0) & (reliability <= 1)).all()
    assert np.diff(reliability).max() < 1e-12
    assert (family(1).density(TIMES) >= 0).all()


@quick
@given(families())
def test_quantiles_are_ordered_and_invert_reliability(family):
    model, chances = family(1), [0.999, 0.9, 0.5, 0.1, 0.001]
    lives = [math.inf if life is None else life for life in map(model.life_at, chances)]
    assert lives == sorted(lives)
    for chance, life in zip(chances, lives, strict=True):
        if life == math.inf:
            assert model.reliability(1e30) >= chance - 1e-9
        elif life == 0:
            assert model.reliability(0) <= chance
        else:
            assert model.reliability(life) == approx(chance, abs=1e-4)


@quick
@given(families(), decades(-4, 4))
def test_a_change_of_time_unit_changes_nothing_else(family, factor):
    model, other = family(1), family(factor)
    assert other.reliability(TIMES * factor) == approx(model.reliability(TIMES), abs=1e-6)
    for ask in (lambda m: m.life_at(0.9), lambda m: m.mean_life()):
        assert ask(other) == (None if ask(model) is None else approx(ask(model) * factor, rel=1e-6))


@settings(quick, max_examples=15)
@given(st.integers(0, 1000), decades(-4, 6))
def test_nor_does_it_change_a_fit(seed, factor):
    random = np.random.default_rng(seed)
    lives, failed = random.wald(100, 900, 12), np.arange(12) < 10
    times, values = np.cumsum(random.uniform(1, 9, 20)), np.cumsum(random.normal(1, 0.5, (3, 20)), axis=1)
    for fit in (
        lambda k: models.fit_inverse_gaussian(lives * k, failed),
        lambda k: models.fit_weibull(lives * k, failed),
        lambda k: models.fit_lognormal(lives * k, failed),
        lambda k: models.fit_wiener({str(n): (times * k, row) for n, row in enumerate(values)}, 40),
    ):
        assert fit(factor).model.life_at(0.9) == approx(fit(1).model.life_at(0.9) * factor, rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        models.Weibull(0.7, 50),
        models.Lognormal(50, 1),
        models.InverseGaussian(50, 20),
        models.WienerDegradation(threshold=9, start_var=1, drift_mean=0.1, drift_var=0.01, diffusion=0.7),
    ],
)
def test_density_and_hazard_integrate_to_reliability(model):
    assert quad(model.density, 0, 80)[0] == approx(1 - model.reliability(80))
    assert quad(model.hazard, 0, 80)[0] == approx(-model.log_reliability(80))


def test_the_manual_names_exactly_the_library_and_its_example_runs():
    manual = ROOT / "docs" / "studies.md"
    section = manual.read_text("utf-8").partition("## The library")[2].partition("\n## ")[0]
    not_exports = {"ValueError", "None", "age", *dir(models.Life)}
    assert set(re.findall(r"`(\w+)`", section)) - not_exports == set(models.__all__)
    result = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed


def test_importing_the_library_is_light():
    script = "import sys, monitor.models; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "scipy.special" in loaded
    assert not loaded & {
        "scipy.stats",
        "scipy.optimize",
        "scipy.integrate",
        "matplotlib",
        "monitor.core.settings",
    }
