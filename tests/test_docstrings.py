"""Every public name says what it takes, and has an example that runs."""

import doctest
import inspect
import re
import sys

import numpy as np
import pytest

import jaxbern as jb
from jaxbern.sklearn import Resample
from jaxbern.xarray import Accessor

_QUESTIONS = "__call__ __getitem__ derivative antiderivative integrate roots minimum maximum bounds inverse plot"
_METHODS = {
    jb.Curve: _QUESTIONS,
    jb.Bernstein: "to_scipy",
    jb.Surface: "__call__ __getitem__ on_grid integrate",
    jb.Resampler: "__call__",
    Accessor: "interp smooth differentiate integrate fill roots minimum maximum",
    jb.Samples: "to_frame",
}
PUBLIC = {
    **{
        f"{each.__name__}.{name}": getattr(each, name)
        for each in (jb, jb.szasz, jb.qbernstein, jb.surface)
        for name in each.__all__
    },
    **{f"{each.__name__}.{name}": getattr(each, name) for each, names in _METHODS.items() for name in names.split()},
    "Resample": Resample,
    "Accessor": Accessor,
}
PUBLIC = {name: each for name, each in PUBLIC.items() if not inspect.ismodule(each)}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_described(name):
    public = PUBLIC[name]
    described = public.__doc__.partition(">>>")[0] + Accessor.__doc__ * name.startswith("Accessor")
    built = inspect.isfunction(public) or public in (jb.Bernstein, Resample)
    arguments = {*(inspect.signature(public).parameters if built else ())} - {"self", "options", "layout"}
    assert ">>>" in public.__doc__ and arguments <= {*re.findall(r"\w+", described)}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_examples(name, tmp_path, monkeypatch, x32):
    monkeypatch.chdir(tmp_path)
    names = {"jb": jb, "np": np, "Resample": Resample, "xr": sys.modules["xarray"]}
    results = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, "", 0))
    assert results.attempted and not results.failed
