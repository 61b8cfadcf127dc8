"""jaxbern.sklearn.Resample."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import recurrence_values
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from smoothing import under_a_peak

from jaxbern.sklearn import Resample

X = np.linspace(0, 2, 21)
SCALES = np.random.default_rng(0).uniform(1, 2, (30, 1))
CUBICS = SCALES * X**3


@pytest.mark.parametrize("estimator", [Resample(), Resample("smooth", points=4, nu=1)], ids=repr)
def test_scikit_learns_own_checks(estimator, x32):
    assert {result["status"] for result in check_estimator(estimator, on_skip=None)} <= {"passed", "skipped"}


def test_float64_is_kept_with_x64_off(x32):
    step = pickle.loads(pickle.dumps(Resample(x=X, points=[0.25, 1.75, 2.5], nu=2).fit(CUBICS)))
    assert_allclose(step.transform(CUBICS), 6 * SCALES * [0.25, 1.75, np.nan], atol=1e-10)
    assert not jax.config.jax_enable_x64
    narrow = step.transform(CUBICS.astype("float32"))
    assert narrow.dtype == np.float32
    assert_allclose(narrow[:, 1], 10.5 * SCALES[:, 0], rtol=1e-3)


def test_one_polynomial_over_a_descending_domain():
    step = Resample("polynomial", k=3, domain=(2, 0), points=5)
    assert_allclose(step.fit_transform(CUBICS), recurrence_values(CUBICS, 3, np.linspace(0, 1, 5)), atol=1e-12)
    assert step.points_.tolist() == [2, 1.5, 1, 0.5, 0]


def test_gaps_and_ends():
    rows = np.tile(X**2, (4, 1))
    rows[1, 5:8], rows[2, :2], rows[3, 1:] = np.nan, np.nan, np.nan
    expected = np.tile(X**2, (4, 1))
    expected[3] = np.nan
    assert_allclose(Resample(x=X, extrapolate=True).fit_transform(rows), expected, atol=1e-10)
    expected[2, :2] = np.nan
    assert_allclose(Resample(x=X).fit_transform(np.ma.masked_invalid(rows)), expected, atol=1e-10)


def test_data_frames_out_and_a_grid_search():
    frame = pd.DataFrame(CUBICS, np.arange(30) * 2, [f"at {each:.1f}" for each in X])
    same = Resample(x=X).set_output(transform="pandas").fit_transform(frame)
    pd.testing.assert_frame_equal(same, frame, atol=1e-12)
    assert Resample(points=2).set_output(transform="polars").fit_transform(frame).columns == ["resample0", "resample1"]

    # Only a derivative is blind to the offset.
    offset = CUBICS + np.random.default_rng(1).normal(size=(30, 1)) * 9
    pipeline = make_pipeline(Resample(x=X, points=[1.0]), Ridge(1e-9))
    search = GridSearchCV(pipeline, {"resample__nu": [0, 1]}, cv=3).fit(offset, SCALES[:, 0])
    assert_array_equal([search.best_params_["resample__nu"], search.best_score_ > 0.999], [1, True])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cubic"}, "method must be"),
        ({"robust": True}, "robust does not apply"),
        ({"method": "polynomial", "monotone": True}, "monotone does not apply"),
        ({"cutoff": 1}, "cutoff does not apply"),
        ({"monotone": "increasing"}, "only in smoothing"),
        ({"x": X[1:]}, "x has 20 values, but X has 21"),
        ({"x": X, "domain": (0, 1)}, "not both"),
        ({"x": X**2, "k": 3}, "k = 3 needs even x"),
        ({"points": [[1.0]]}, "points must be a list"),
        ({"nu": -1}, "nu must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        Resample(**options).fit_transform(CUBICS)


def test_a_gap_narrower_than_every_spacing_warns():
    with pytest.warns(UserWarning, match="max_gap is 0.5, .* at least 2 apart"):
        Resample(x=[0, 2, 5], max_gap=0.5).fit([[0, 1, 2]])


@pytest.mark.parametrize(("how", "expected"), [("constant", [0, 16]), ("linear", [0, 24])])
def test_tails(how, expected):
    resample = Resample(points=[-1, 5], x=np.arange(5.0), extrapolate=how)
    assert_allclose(resample.fit_transform([[0, 1, 4, 9, 16]]), [expected], atol=1e-12)


def test_smoothing_can_be_steered():
    baseline = Resample("smooth", domain=(0, 6), cutoff=3, envelope="lower", monotone="increasing")
    assert_allclose(baseline.fit_transform([under_a_peak()]), [np.linspace(0, 1, 61)], atol=0.01)


@pytest.mark.parametrize("method", ["piecewise", "smooth"])
def test_a_baseline_is_taken_away_first(method):
    x = np.arange(300.0)
    peaks = SCALES * np.exp(-(((x - 140) / 5) ** 2))
    y = peaks + SCALES[::-1] * (3 + np.sin(x / 150)) + np.random.default_rng(0).normal(0, 0.003, peaks.shape)
    y[3, 20] = np.nan
    assert_allclose(Resample(method, x=x, baseline=100).fit_transform(y), peaks, atol=0.04)
    with pytest.raises(ValueError, match="baseline must be"):
        Resample(baseline=-1).fit(y)
