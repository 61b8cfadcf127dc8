"""Takes each curve's baseline away from its samples, before they are fitted."""

import numpy as np

from .._options.recipe import Recipe
from .driver import Question, ask
from .engine import Batch, Engine
from .padding import Planner


def above_baseline(batch: Batch, recipe: Recipe, planner: Planner | None = None) -> np.ndarray:
    """The samples, less their lower envelope with the recipe's `baseline` as its cutoff, if it has one."""
    if recipe.baseline is None:
        return np.asarray(batch.y)
    envelope = Recipe("smooth", cutoff=recipe.baseline, envelope="lower", period=recipe.period)
    return batch.y - ask(Engine(envelope, planner).parts(batch), Question("values", batch.x), planner)
