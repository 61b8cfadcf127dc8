"""What the benchmarks say of given figures. Nothing here asserts a speed."""

import sys
import types
from pathlib import Path

import numpy as np
import pytest

from benchmarks import report
from benchmarks.measure import FASTER, Question, Row

SPEED = Question("How fast?", FASTER, "")


@pytest.mark.parametrize(
    ("times", "sentence"),
    [
        ([0.5, 0.1], "jaxbern is faster in every comparison, by 2 to 10 times."),
        ([0.5, 1.01], "jaxbern is faster in 1 of 2 comparisons, by up to 2 times. In the others it is level."),
        (
            [3, 2],
            "jaxbern is faster in none of these comparisons. "
            "It loses most to p, which is 3 times as fast in the row “w0”.",
        ),
    ],
)
def test_a_loss_is_told(times, sentence):
    assert report.answer(SPEED, [Row(f"w{i}: 1 s", "p: 2 s", time) for i, time in enumerate(times)]) == sentence


def test_only_a_check_shows_targets_and_fails_on_a_miss(monkeypatch, tmp_path, capsys):
    # The command sets these as it is imported.
    monkeypatch.setattr("os.environ", dict(sys.modules["os"].environ))
    from benchmarks import __main__ as command

    rows = [Row("met", "p", 0.2, target=0.5), Row("slow", "p", np.float64(0.5), target=0.25)]
    section = types.SimpleNamespace(run=lambda _: [SPEED, *rows], SPEED=SPEED)
    monkeypatch.setitem(sys.modules, "benchmarks.search", section)
    monkeypatch.setattr(command.pages, "machine", dict)
    monkeypatch.setattr("jax.clear_caches", lambda: None)
    words = ["benchmarks", "--only", "search", "--output", str(tmp_path)]

    monkeypatch.setattr("sys.argv", words)
    command.main()
    assert "Target" not in capsys.readouterr().out and "target" not in Path(tmp_path, "benchmarks.json").read_text()

    monkeypatch.setattr("sys.argv", [*words, "--check"])
    with pytest.raises(SystemExit, match=r"missed:\nHow fast\? slow / p. Times as fast: 2, for a target of 4$"):
        command.main()
    rows.pop()
    command.main()
