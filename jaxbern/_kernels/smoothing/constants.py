"""The constants with which `smooth` chooses its flexibility. `scripts/fit_constants.py` fits them together."""

from typing import NamedTuple


class Constants(NamedTuple):
    # The widest average, as a share of the curve.
    widest: float = 0.141
    # The energy at which a contrast stands out is a line in the log of how many its scale has, above a floor.
    bar_slope: float = 22.1
    bar_offset: float = 30.1
    least_bar: float = 3.08
    # The next scale can lower the log of that bar by this much, and by half as much at this energy.
    most_backing: float = 3.96
    half_backing: float = 33.5
    # The ratio of two scales' energies that doubles the growth, the most growth, and its effect at a curve's ends.
    growth_ratio: float = 20.5
    most_growth: float = 11.6
    end_growth: float = 0.615
    # A contrast's gain is this, times a power of how many its scale has, over its width and a further power of that.
    gain: float = 3.79
    count_power: float = 0.329
    width_power: float = 0.629
    # Faint roughness: how sure it must be, how slowly it must grow with the scale, its ceiling, and its gain.
    sure_slope: float = 0.624
    sure_offset: float = 1.27
    slow_offset: float = 0.931
    slow_ratio: float = 2.04
    most_raised: float = 20.8
    rough_gain: float = 538
    # The part of a cell's flexibility that follows its width, over the part that does not.
    width_odds: float = 1.07
    # What discrete samples add to the noise: in squared jumps at the finest scale, and in squared errors of rounding.
    flicker_noise: float = 1.13
    stair_noise: float = 1.94
    # The net. What a level is charged for the root of its degrees of freedom, and for each one among stairs.
    caution: float = 4.92
    stair_cost: float = 0.671
    # Levels whose scores differ by this times that root are blended.
    blend: float = 0.755
    # The noise by which the best level is set against the local choice is at most this times the local estimate.
    most_noise: float = 1.16
    # The lead over the local choice, in those roots, at which the level begins to count, and how much more it takes.
    least_lead: float = 0.183
    lead_span: float = 1.23
    # Fits are scored without the iteration. So the local choice is scored with this times its flexibility, and the
    # best level is used with this times its own.
    trial_gain: float = 0.241
    level_gain: float = 1.1


FITTED = Constants()
