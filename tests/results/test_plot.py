"""`plot` draws the curves themselves."""

import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, curves
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxbern as jb


@pytest.mark.parametrize("name", KINDS | COLLECTIONS)
def test_the_first_eight_curves_are_drawn(name):
    p, ax = (KINDS | COLLECTIONS)[name](curves(9)), Figure().subplots()
    assert p.plot(ax) is ax and len(ax.lines) == 8 and "of 9" in ax.get_title()
    t, values = ax.lines[7].get_data()
    assert_allclose(t[[0, -1]], p.support[7])
    assert_allclose(values, p(t)[7], atol=1e-9)


def test_dates_gaps_and_a_curve_without_samples():
    days = np.datetime64("2024-01-01") + np.array([0, 1, 2, 9, 10])
    ax = jb.piecewise([[[0, 1, 2, 9, np.nan], [np.nan] * 5]], x=days, max_gap=3).plot(Figure().subplots())
    (t, values), (_, none) = (line.get_data() for line in ax.lines)
    assert (t[0], t[-1]) == (days[0], days[3]) and np.isnan(none).all()
    elapsed = (t - t[0]) / np.timedelta64(1, "D")
    assert_allclose(values, np.where((elapsed > 2) & (elapsed < 9), np.nan, elapsed), atol=1e-9)
    ax.figure.draw_without_rendering()
