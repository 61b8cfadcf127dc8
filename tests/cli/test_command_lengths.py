"""A long table whose curves differ in length: each gives what the library gives for it alone."""

import jax
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxbern as jb

FLAGS = "in.parquet --id id --x t --value y"


def write_table(lengths):
    """Even curves on their own domains, of which every other one descends."""
    xs = [np.linspace(i, 2 * i + 1.5, n)[:: -1 if i % 2 else 1] for i, n in enumerate(lengths)]
    ys = [np.exp(np.sin(3 * np.linspace(0, 1, len(x)) + i)) for i, x in enumerate(xs)]
    names = np.repeat([f"c{i}" for i in range(len(xs))], lengths)
    pl.DataFrame({"id": names, "t": np.concatenate(xs), "y": np.concatenate(ys)}).write_parquet("in.parquet")
    return xs, ys


@pytest.mark.parametrize(
    ("flags", "alone"),
    [
        ("", jb.piecewise),
        ("--method piecewise -k 3", lambda y, **options: jb.piecewise(y, k=3, **options)),
        ("-k 20", lambda y, **options: jb.fit(y, 20, **options)),
    ],
    ids=["piecewise", "finite k", "polynomial"],
)
@pytest.mark.slow
def test_values_summary_and_model(run, flags, alone):
    xs, ys = write_table([2, 6, 17, 6])
    run(f"fit {FLAGS} {flags} --points 7 --derivative 1 -o slopes.npy --summary summary.csv --save model")
    run(f"integrate {FLAGS} {flags} --cumulative --points 7 -o running.npy")
    run("eval model --points 7 --derivative 1 -o again.npy")
    summary, loaded = pl.read_csv("summary.csv"), jb.load("model")
    for i, (x, y) in enumerate(zip(xs, ys, strict=True)):
        (p, info), t = alone(y, domain=(x[0], x[-1]), return_info=True), np.linspace(x[0], x[-1], 7)
        assert_allclose([np.load(name)[i] for name in ("slopes.npy", "again.npy")], [p(t, 1)] * 2, atol=1e-11)
        assert_allclose(np.load("running.npy")[i], p.antiderivative()(t), atol=1e-11)
        assert_allclose(summary.row(i)[3:6], [info.residual, info.error, p.integrate()], rtol=1e-6, atol=1e-13)
        low, low_x, high, high_x = summary.row(i)[6:]
        assert_allclose(p(np.linspace(low_x, high_x, 7))[::6], [low, high], rtol=1e-11)
        assert low - 1e-11 <= p(t).min() and p(t).max() <= high + 1e-11
        assert loaded[i].domain == p.domain
        if flags:
            assert (type(loaded[i]), loaded[i].degree) == (type(p), p.degree)
        assert_allclose(loaded[i].coefficients[: len(y)], p.coefficients, rtol=1e-11)
        assert_allclose(loaded(t, extrapolate=False)[i], p(t), rtol=1e-11)


@pytest.mark.parametrize("flags", ["", "-k 5"])
@pytest.mark.slow
def test_more_lengths_compile_nothing_more(run, caplog, flags):
    def compiled(lengths):
        write_table(lengths)
        caplog.clear()
        with jax.log_compiles():
            run(f"fit {FLAGS} {flags} -o out.npy --save model")
            run("eval model -o again.npy")
        assert_allclose(np.load("again.npy"), np.load("out.npy"), atol=1e-12)
        return [record.getMessage() for record in caplog.records if record.getMessage().startswith("Compiling")]

    compiled([3, 30] * 6)
    assert compiled(range(2, 33)) == []


@pytest.mark.parametrize("samples", [6, 25])
def test_polynomials_of_one_length_are_one_part_whatever_their_domains(run, samples):
    xs, ys = write_table([samples] * 3)
    run(f"fit {FLAGS} -k 3 --save model")
    jb.save("again", jb.load("model"))
    together, t = jb.load("again"), np.array([[x[1] / 3 + 2 * x[2] / 3, x[-2]] for x in xs])
    assert repr(together) == "Collection(3 curves in 1 parts)"

    def answers(p, t, **own):
        found = p(t, **own), p(t, 2, **own), p.antiderivative()(t, **own), (p - 2 * p + 1)(t, **own), p.support
        return *found, p.integrate(), p.integrate(t, t + 1e-4, **own), *p.maximum(), p.roots(1.5, size=2)

    for i, (x, y) in enumerate(zip(xs, ys, strict=True)):
        alone = jb.fit(y, 3, domain=(x[0], x[-1]))
        for one, other in zip(answers(together, t, per_curve=True), answers(alone, t[i]), strict=True):
            assert_allclose(one[i], other, rtol=1e-9)


def test_a_polynomial_warns_by_its_own_domain(run):
    write_table([40] * 3)
    run(f"fit {FLAGS} -k 3 --save model")
    with pytest.warns(match="by 2.33 of its length"):
        jb.load("model")(5, extrapolate=True)


def test_the_polynomial_that_misses_is_named_among_other_lengths(run):
    y = np.r_[np.linspace(0, 1, 9), np.sin(np.arange(28.0)), np.linspace(1, 2, 20)]
    pl.DataFrame({"id": np.repeat(list("abc"), [9, 28, 20]), "t": np.arange(57), "y": y}).write_parquet("in.parquet")
    assert "cannot follow 1 of 3 curves; the residual of 'b'" in run(f"fit {FLAGS} -k 5")[1]
