"""Following and smoothing over HTTP: own x, ragged rows and archives."""

import io
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from servers import metric, npy, npz
from smoothing import under_a_peak

import jaxbern as jb

PIECEWISE = {"method": "piecewise"}
T = [0.2, 0.75]


def answer(client, route, **fields):
    response = client.post(f"/v1/{route}", json=fields)
    assert response.status_code == 200, response.text
    return next(iter(response.json().values()))


def test_ragged_rows_each_span_the_domain(client):
    rows = [(np.linspace(3, 1, n) ** 2).tolist() for n in (3, 40, 7)] + [[5], [], [9, None, 4, 2.25, 1]]
    fields = PIECEWISE | {"samples": rows, "domain": [3, 1]}
    values = np.array(answer(client, "evaluate", **fields, points=3, nu=1), float)
    assert_allclose(values, [[6, 4, 2]] * 3 + [[np.nan] * 3] * 2 + [[6, 4, 2]])


def test_own_x_and_the_limits_of_an_integral(client):
    x = [[0, 1, None, 3, 4], [12, 10, 11]]
    fields = PIECEWISE | {"samples": [[0, 1, 99, 9, 16], [144, 100, 121]], "x": x}
    assert_allclose(answer(client, "evaluate", **fields, points=3), [[0, 4, 16], [100, 121, 144]], atol=1e-12)
    assert_allclose(answer(client, "integrate", **fields), [64 / 3, 728 / 3])
    assert_allclose(answer(client, "integrate", **fields, domain=[3, 0]), [9, 9])
    assert_allclose(answer(client, "integrate", **PIECEWISE, samples=[0, 1, 4], domain=[0, 2]), 8 / 3)


def test_monotone_a_finite_k_and_robust(client):
    step = [0, 0, 0, 1, 1, 1]
    held = answer(client, "evaluate", **PIECEWISE, samples=step, monotone=True, points=50)
    assert (np.diff(held) >= 0).all() and (held[0], held[-1]) == (0, 1)
    assert_allclose(answer(client, "evaluate", **PIECEWISE, samples=step, k=2, t=T), jb.piecewise(step, k=2)(T))
    rows = [(np.arange(n) + 50.0 * (np.arange(n) == 4)).tolist() for n in (12, 20)]
    for row in answer(client, "smooth", samples=rows, robust=True):
        assert_allclose(row, np.arange(len(row)), atol=1e-9)


def test_smoothing_can_be_steered(client):
    y, options = under_a_peak(), {"cutoff": 0.5, "envelope": "lower", "monotone": "increasing"}
    assert_allclose(answer(client, "smooth", samples=y.tolist(), t=[0.25, 0.5], **options), [0.25, 0.5], atol=0.01)
    assert_allclose(answer(client, "roots", method="smooth", samples=y.tolist(), level=0.6, **options), 0.6, atol=0.01)


@pytest.mark.parametrize("method", ["polynomial", "piecewise", "smooth"])
@pytest.mark.parametrize(("extrapolate", "beyond"), [(None, np.nan), ("constant", 9), ("linear", 11), (True, 11)])
def test_nothing_is_invented_beyond_the_samples_unless_it_is_asked_for(client, method, extrapolate, beyond):
    route, options = ("smooth", {}) if method == "smooth" else ("evaluate", {"method": method, "k": "inf"})
    body = {"samples": list(range(10)), "domain": [0, 9], **options} | (
        {"extrapolate": extrapolate} if extrapolate else {}
    )
    assert_allclose(np.array(answer(client, route, t=[9, 11], **body), float), [9, beyond], rtol=1e-6)
    assert_allclose(np.array(answer(client, route, edges=[7, 9, 13], **body), float), [8, beyond], rtol=1e-6)


def test_callers_with_different_lengths_share_calls_and_nothing_hangs(client):
    def ask(i):
        x = np.sort(np.random.default_rng(i).uniform(i, i + 1, 10 + i % 90))
        row = [None if j % 7 == i % 7 else i + 3 * each for j, each in enumerate(x)]
        rows, t = [row] * (1 + i % 2), x[: 1 + i % 9].tolist()
        values = answer(client, "smooth", samples=rows, x=x.tolist(), t=t, extrapolate=True)
        assert_allclose(values, [i + 3 * x[: 1 + i % 9]] * (1 + i % 2), rtol=1e-9)

    ask(0)
    before = metric(client, "jaxbern_batches_total")
    with ThreadPoolExecutor(24) as pool:
        list(pool.map(ask, range(240)))
    assert metric(client, "jaxbern_batches_total") - before < 240


@pytest.mark.slow
def test_long_x_in_an_archive_and_in_the_query(client):
    x = np.sqrt(np.arange(4000.0))
    y, query = np.stack([2 * x, 1 - x]), ",".join(map(str, x.tolist()))
    for body in npz(samples=y, x=x), npz(np.savez_compressed, samples=y, x=np.stack([x, x]), t=x):
        assert_allclose(np.load(io.BytesIO(client.post("/v1/smooth", content=body).content)), y, atol=1e-9)
    # This client refuses so long a URL, unless it is given as the bare target.
    response = client.post("/", content=npy(y), extensions={"target": f"/v1/smooth?x={query}".encode()})
    assert len(query) > 2**16
    assert_allclose(np.load(io.BytesIO(response.content)), y, atol=1e-9)


@pytest.mark.parametrize(
    ("route", "fields", "message"),
    [
        ("evaluate", {"samples": [1, 2], "x": [1, 2], "k": 1, "t": T}, 'x needs "method": "piecewise"'),
        ("smooth", {"samples": [1, 2], "envelope": "lower"}, "envelope needs cutoff"),
        ("smooth", {"samples": [1, 2], "cutoff": 1, "degree": 2}, "cutoff cannot go with degree"),
        ("smooth", {"samples": [1, 2], "cutoff": 0}, "cutoff: Input should be greater than 0"),
        ("smooth", {"samples": [1, 2], "monotone": "up"}, "monotone must be true or false"),
        ("roots", {"samples": [1, 2], "cutoff": 1, "k": 1}, 'cutoff needs "method": "smooth"'),
        ("roots", {"samples": [1, 2], "method": "piecewise", "monotone": "increasing"}, "only in smoothing"),
        ("integrate", {"samples": [1, 2], "monotone": True, "k": 1}, "monotone needs"),
        ("integrate", {"samples": [1, 2]}, "k is required"),
        ("integrate", PIECEWISE | {"samples": [1, None, 2], "k": 3}, "k = 3 needs even samples"),
        ("integrate", PIECEWISE | {"samples": [1, 2], "x": [0, 1, 2]}, "x has 3 values, and a curve 2"),
        ("smooth", {"samples": [[1, 2], [1, 2, 3]], "x": [0, 1, 2]}, "x needs a row for each"),
        ("smooth", {"samples": [[1, 2], [1, 2, 3]], "x": [[0, 1], [0, 1]]}, r"x\[1\] has 2 values"),
        ("smooth", {"samples": [[1, 2]], "weights": [[1, 2], [1, 2]]}, "weights has 2 rows"),
        ("smooth", {"samples": [1, 2], "weights": [1, -2]}, "not negative"),
        ("smooth", {"samples": [1, 2], "t": [[1]]}, "t must be one list"),
        ("smooth", {"samples": [1, 2], "wieghts": [1, 2]}, "'wieghts' is not an option.*did you mean 'weights'"),
        ("fit", {"samples": [1, 2], "K": 2}, "did you mean 'k'"),
        ("fit", {"sample": [1, 2], "k": 2}, "did you mean 'samples'"),
    ],
)
def test_what_cannot_go_together_is_named(client, route, fields, message):
    response = client.post(f"/v1/{route}", json=fields)
    assert response.status_code == 422 and re.search(message, response.json()["detail"])


@pytest.mark.parametrize(
    ("query", "body", "status", "message"),
    [
        ("", lambda: npz(y=np.ones(3)), 422, "'y' is not an array that this route takes"),
        ("", lambda: npz(x=np.ones(3)), 422, 'must hold an array "samples"'),
        ("?x=1,2", lambda: npz(samples=np.ones(2), x=np.ones(2)), 422, "x is given twice"),
        ("?robus=1", lambda: npz(samples=np.ones(2)), 422, "did you mean 'robust'"),
        ("", lambda: npz(samples=np.array([{}])), 422, "real numbers"),
        ("", lambda: npz(samples=np.ones(2), x=np.array([0, 1]) + 2**60), 422, "above 2^53"),
        ("", lambda: npz(samples=np.ones(9))[:-30], 422, "damaged"),
        ("", lambda: npz(samples=np.ones(9)).replace(b"\xf0?", b"\xf1?", 1), 422, "damaged"),
        ("", lambda: npz(np.savez_compressed, samples=np.zeros(2**25 + 1)), 413, "unpacked size"),
    ],
)
def test_bad_archives(client, query, body, status, message):
    response = client.post(f"/v1/smooth{query}", content=body())
    assert response.status_code == status and message in response.json()["detail"]


def test_roots_and_extremes(client):
    fields = {"samples": [[3, 0, -1, 0, 3], [1, 2, 3, 4, 5], [9, 9, 9, 9, 9]], "domain": [0, 4]}
    first, second, third = answer(client, "roots", **fields, k="inf", level=1.25)
    assert_allclose([*first, *second], [0.5, 3.5, 0.25])
    assert third == [] and answer(client, "roots", samples=[1, 2], k=1) == []
    assert answer(client, "roots", **fields, k="inf", level=1.25, direction="falling")[1:] == [[], []]
    extremes = answer(client, "extremes", **fields, **PIECEWISE)
    assert_allclose(extremes, [[-1, 2, 3, 0], [1, 0, 5, 4], [9, 0, 9, 0]], atol=1e-12)

    body = npz(samples=np.array([[3, 1, -3], [1, 1, 1]], "float32"), x=1.7e9 + np.array([0, 1, 3]))
    roots = np.load(io.BytesIO(client.post("/v1/roots?method=piecewise", content=body).content))
    assert_allclose(roots - 1.7e9, [[1.5], [np.nan]], atol=1e-5)


def test_a_search_refuses_what_it_cannot_honour(client):
    wrong = {"k is required": {}, "not both": PIECEWISE | {"x": [0, 1], "domain": [0, 1]}, "level": {"level": "a"}}
    for message, fields in wrong.items():
        response = client.post("/v1/roots", json={"samples": [0, 1]} | fields)
        assert response.status_code == 422 and message in response.text


def test_windows_that_do_not_adapt(client):
    fields = {"samples": [0, 1, 0, 3, 1, 4], "x": [0, 0.1, 0.3, 0.35, 0.8, 1], "t": T, "adaptive": False}
    linear = jb.piecewise(fields["samples"], x=fields["x"], adaptive=False)
    assert_allclose(answer(client, "evaluate", **PIECEWISE, **fields), linear(T))
    refusal = client.post("/v1/evaluate", json={"samples": [0, 1], "k": 1, "t": T, "adaptive": False})
    assert refusal.status_code == 422 and "adaptive needs" in refusal.text


def test_periods_means_and_peaks(client):
    x = np.arange(24.0)
    fields = PIECEWISE | {"samples": [np.cos((x - 3) * np.pi / 12).tolist(), [1] * 24], "x": x.tolist(), "period": 24}
    assert_allclose(answer(client, "evaluate", **fields, t=[-9, 51]), [[-1, 1], [1, 1]])
    assert_allclose(answer(client, "evaluate", **fields, edges=[-3, 9, 33]), [[2 / np.pi, 0], [1, 1]], atol=1e-7)
    assert_allclose(answer(client, "evaluate", samples=[0, 1, 2], k=1, edges=[0, 0.5, 1]), [0.5, 1.5])
    peaks = answer(client, "peaks", **fields, prominence=0.5)
    assert list(peaks) == ["x", "value", "prominence", "width", "area"] and peaks["x"][1] == []
    assert_allclose([lists[0][0] for lists in peaks.values()], [3, 1, 2, 12, 0], atol=1e-6)
    assert answer(client, "peaks", **PIECEWISE, samples=[0, 1, 0])["x"] == [0.5]
    binary = client.post("/v1/peaks", json=fields, headers={"accept": "application/x-npy"})
    assert np.load(io.BytesIO(binary.content)).shape == (2, 5, 1)
    for wrong, name in ({"edges": [1, 0]}, "edges"), ({"t": [0], "period": 0}, "period"):
        refusal = client.post("/v1/evaluate", json=fields | wrong)
        assert refusal.status_code == 422 and name in refusal.json()["detail"]
