"""JSON is read and written in pieces, which must change nothing."""

import json
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxbern._service import answers, json_bodies, schemas
from jaxbern._service.limits import Refusal
from jaxbern._service.tasks import Work, make_work

ROW = st.lists(st.none() | st.integers(-99, 99) | st.floats(allow_nan=False, allow_infinity=False), max_size=6)


def decode(text, piece_bytes):
    with mock.patch.object(json_bodies, "PIECE_BYTES", piece_bytes):
        return json_bodies.decode_json(text.encode(), schemas.Smooth, np.dtype(float))


def rows_of(table):
    rows = [[None if v != v else v for v in row[:n].tolist()] for row, n in zip(table.values, table.sizes, strict=True)]
    return rows[0] if table.single else rows


@given(ROW | st.lists(ROW, min_size=1, max_size=6), ROW, st.sampled_from([None, 1]), st.integers(1, 20))
def test_any_cut_reads_the_same(samples, x, indent, piece_bytes):
    decoded = decode(
        json.dumps({"x": x, "k": "auto", "samples": samples, "domain": [0, 1]}, indent=indent), piece_bytes
    )
    assert (rows_of(decoded.arrays["samples"]), rows_of(decoded.arrays["x"])) == (samples, x)


@settings(max_examples=500)
@given(
    st.sampled_from(["[[1,2],[3],[],[4,5,6]]", "[1,2,null,3]"]),
    st.lists(st.tuples(st.integers(0, 22), st.sampled_from(["", "[", "]", ",", " ", "7", '"']), st.integers(0, 2))),
    st.integers(1, 8),
)
def test_damaged_text_is_read_as_python_reads_it_or_refused(text, edits, piece_bytes):
    for at, new, length in edits[:3]:
        text = text[:at] + new + text[at + length :]
    body = f'{{"samples": {text}, "nu": 1}}'
    try:
        expected = json.loads(body)["samples"]
        (schemas.TABLE if expected and isinstance(expected[0], list) else schemas.ROW).validate_python(
            expected, strict=True
        )
    except (ValueError, TypeError):
        with pytest.raises(Refusal):
            decode(body, piece_bytes)
    else:
        assert rows_of(decode(body, piece_bytes).arrays["samples"]) == expected


@pytest.mark.parametrize("piece_bytes", [1, 4, 99])
def test_a_bad_value_is_named_by_its_place(piece_bytes):
    with pytest.raises(Refusal) as refused:
        decode('{"samples": [[1, 2], [3], [4, 5, 6, true]]}', piece_bytes)
    assert refused.value.detail.startswith("samples[2][3]:")


@pytest.mark.parametrize("piece_values", [1, 3, 99])
@pytest.mark.parametrize("expected", [0.5, [1, None, 3], [[1, 2, 3], [4, 5, 6]], [[1], [], [2, None, 3]]])
def test_any_cut_writes_the_same(monkeypatch, piece_values, expected):
    monkeypatch.setattr(answers, "_PIECE_VALUES", piece_values)
    table = decode(json.dumps({"samples": expected if expected != 0.5 else [0.5]}), 99).arrays["samples"]
    work = Work(None, None, 0, () if expected == 0.5 else table.values.shape[table.single :], table.lengths, "w")
    written = answers.as_json("smooth", work, [table.values[:1], table.values[1:]]).body
    assert json.loads(written) == {"values": expected, "warning": "w"}


def test_many_short_curves_take_a_few_times_the_bytes_of_their_text():
    body = b'{"k": 1, "samples": [%s]}' % b",".join([b"[1,2]"] * 50_000)
    tracemalloc.start()
    work = make_work("fit", json_bodies.decode_json(body, schemas.Fit, np.dtype(float)))
    written = answers.as_json("fit", work, [work.curves]).body
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * len(body)
    assert_array_equal(json.loads(written)["coefficients"], [[1, 2]] * 50_000)
