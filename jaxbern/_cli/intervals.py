"""95% intervals for the figures of a table, from the draws of its curves."""

from collections.abc import Sequence

import numpy as np

from .._batch.driver import Question, ask
from .fitting import Fitted

_TAILS = 0.025, 0.975


def names(figures: Sequence[str]) -> list[str]:
    return [f"{figure}_{end}" for figure in figures for end in ("low", "high")]


def of_draws(fitted: Fitted, question: Question) -> np.ndarray:
    """[curve, draw, *answer]. Any points are one row for each curve."""
    assert fitted.draws is not None
    draws = fitted.draws.batch_shape[0] // len(fitted.ends)
    points = None if question.points is None else question.points.repeat(draws, 0)
    answers = ask(fitted.draws, question._replace(points=points))
    return answers.reshape(len(fitted.ends), draws, *answers.shape[1:])


def bounds(answers: np.ndarray) -> np.ndarray:
    """From [row, draw, figure] to [row, figure, 2]. It is NaN where half of the draws have no answer."""
    known = 2 * np.isnan(answers).sum(1) < answers.shape[1]
    result = np.full((*known.shape, 2), np.nan, answers.dtype)
    result[known] = np.nanquantile(np.moveaxis(answers, 1, -1)[known], _TAILS, -1).T.reshape(-1, 2)
    return result


def _around(x: np.ndarray, centre: np.ndarray, period: float | None) -> np.ndarray:
    """The places of a cycle, each in the turn that is nearest to the `centre`."""
    return x - period * np.round((x - centre) / period) if period else x


def of_summary(fitted: Fitted, extremes: np.ndarray) -> np.ndarray:
    """[curve, 5, 2]: for the integral, and for the `extremes` of the fit with their places."""
    drawn = of_draws(fitted, Question("extremes"))
    drawn[..., 1::2] = _around(drawn[..., 1::2], extremes[:, None, 1::2], fitted.period)
    return bounds(np.concatenate([of_draws(fitted, Question("integral"))[..., None], drawn], -1))


def of_peaks(fitted: Fitted, peaks: np.ndarray, prominence: float) -> np.ndarray:
    """[peak, field, 2] for the `peaks` of the fit, which are [curve, field, slot].

    In a draw, a peak is the highest of those that lie within its width, and nearer to it than to any other.
    """
    # One that only just has the prominence must not vanish from half of the draws.
    drawn, found = of_draws(fitted, Question("peaks", level=prominence / 2)), []
    for own, draws in zip(peaks, drawn, strict=True):
        places, _, _, widths, _ = own[:, ~np.isnan(own[0])]
        if not len(places):
            continue
        draw, slot = np.nonzero(~np.isnan(draws[:, 0]))
        candidates = draws[draw, :, slot]
        # A cycle's first peak is also the one after its last.
        x, turn = candidates[:, 0], fitted.period or np.inf
        ring = np.r_[places[-1] - turn, places, places[0] + turn]
        nearest = (np.searchsorted((ring[1:] + ring[:-1]) / 2, x) - 1) % len(places)
        candidates[:, 0] = x = _around(x, places[nearest], fitted.period)
        near = np.flatnonzero(~(np.abs(x - places[nearest]) > widths[nearest]))
        near = near[np.argsort(-candidates[near, 1])]
        best = near[np.unique(nearest[near] * len(draws) + draw[near], return_index=True)[1]]
        matched = np.full((len(places), len(draws), len(own)), np.nan)
        matched[nearest[best], draw[best]] = candidates[best]
        found.append(matched)
    return bounds(np.concatenate(found)) if found else np.zeros((0, peaks.shape[1], 2))
