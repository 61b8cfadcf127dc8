"""Damaged files are read, or refused in one line. JAXBERN_FUZZ sets how many times the usual number are tried."""

import contextlib
import gzip
import io
import json
import os
import random
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest
from files import INPUTS, read_all, written

from jaxbern._cli.main import main
from jaxbern._tables.options import InputError

ROUNDS = int(os.environ.get("JAXBERN_FUZZ", 1))
STORED = Path(__file__).parents[1] / "stored"
FILES = [path.read_bytes() for path in sorted(INPUTS.iterdir())] + [
    b"name;400;410;420\np;1,5;2;3\nq;4;5;6,5\nTotal;5,5;7;9,5\n",
    b"Date,Time,a\n01/02/2024,08:00,5\n01/02/2024,20:00:01.5,7\n13/02/2024,08:00,6\n",
    b"id,t,y\np,2024-01-01T10:00:00+01:00,1\nq,2024-01-01T11:00:00+01:00,2\np,2024-01-02T10:00:00Z,3\n",
    b"##TITLE=s\n##JCAMP-DX=5\n##FIRSTX=1\n##LASTX=5\n##NPOINTS=5\n##XYDATA=(X++(Y..Y))\n1AJT\n3CjT\n##END=\n",
    written(np.save, np.arange(12.0).reshape(3, 4)),
    written(np.savez, time=np.arange(4).astype("M8[ns]"), y=np.ones((2, 4), "f4")),
]
WORDS = [
    *b'\n|\n\n|,|;|\t| |"|#|-|:|.|e|0|9|\0|\xff|\xef\xbb\xbf|\r'.split(b"|"),
    *b"nan|inf|1e308|-1e308|1e-320|-999|time|id|=|M8|m8|##".split(b"|"),
    *(b"9" * 25, b"9999-12-31", b"0001-01-01", b"99999999999:59", b"12:30", b"+99:99", "٣²é".encode()),
]
FLAGS = [
    *({}, {}, {}, {}, {"curves": "rows"}, {"curves": "columns"}, {"curves": "pairs"}, {"x": "1"}, {"x": "none"}),
    *({"id": "1"}, {"value": "2"}, {"columns": "2:"}, {"table": 2}, {"lines": (2, 5)}, {"domain": (1, 0)}),
    *({"header": "yes"}, {"header": "no"}, {"decimal": ","}, {"separator": " "}, {"encoding": "utf-16"}),
]
FIELDS = [None, True, -1, 0, 3, 10**12, 1e308, "", "x", [], [0], [7, -7], {}]


def changed_field(tree, rng):
    if not isinstance(tree, dict | list) or not tree or rng.random() < 0.1:
        return rng.choice(FIELDS)
    key = rng.choice(list(tree) if isinstance(tree, dict) else range(len(tree)))
    tree[key] = changed_field(tree[key], rng)
    return tree


def damaged(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:
        # With right checksums, so that the damage gets past the archive.
        with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            names = source.namelist()
            hit = rng.choice(names + [name for name in names if "sheet1" in name or "json" in name] * len(names))
            for name in names:
                member = source.read(name)
                if name == hit == "header.json":
                    member = json.dumps(changed_field(json.loads(member), rng))
                elif name == hit:
                    member = source.read(rng.choice(names)) if rng.random() < 0.2 else damaged(member, rng)
                copy.writestr(name, member)
        return file.getvalue()
    is_text, data = b"\0" not in data, bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 12, 60])
        if not is_text and rng.random() < 0.9:
            data[at : at + 1] = rng.randbytes(1)
        elif (cells := list(re.finditer(rb"[\w.:-]+", data))) and rng.random() < 0.5:
            cell = rng.choice(cells)
            data[cell.start() : cell.end()] = rng.choice([b"", *WORDS])
        else:
            data[at : at + size] = rng.choice([b"", rng.choice(WORDS), data[rng.randrange(at + 1) :][:size]])
    return gzip.compress(data, mtime=0)[: rng.choice([None, -9])] if rng.random() < 0.02 else bytes(data)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_readers(tmp_path, capfd, seed):
    rng, refused = random.Random(seed), 0
    for _ in range(400):
        (tmp_path / "in").write_bytes(data := damaged(rng.choice(FILES), rng))
        options = rng.choice(FLAGS) | rng.choice([{}, rng.choice(FLAGS)])
        try:
            seen = read_all(tmp_path / "in", **options)
            assert len(seen.names) == len(seen.values) and not np.isinf(seen.values).any()
        except InputError as error:
            refused += "\n" not in str(error)
            assert error.advice or error.remedy, f"{error} shows no way on"
        except BaseException as error:
            raise AssertionError(f"{options} on {data[:600]!r}") from error
        assert not capfd.readouterr().err, data
    assert 40 < refused < 360


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_command_on_damaged_models_and_tables(tmp_path, monkeypatch, capfd, seed):
    monkeypatch.chdir(tmp_path)
    rng, models, statuses = random.Random(seed), [path.read_bytes() for path in sorted(STORED.glob("*.jb"))], []
    for i in range(120):
        Path("in").write_bytes(data := damaged(rng.choice(models if i % 4 else FILES), rng))
        flags = rng.choice(["", "--points 3", "-o out.parquet", "--points 3 -o out.npy --summary s.csv"])
        with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
            statuses.append(main(shlex.split(f"{'eval' if i % 4 else 'fit'} in {flags}")))
        said = capfd.readouterr().err.splitlines()
        assert all(line.startswith("jaxbern: ") and "jaxbern itself" not in line for line in said), (flags, data[:600])
        assert said[-1].startswith("jaxbern: error") == statuses[-1]
    assert set(statuses) == {0, 1}
