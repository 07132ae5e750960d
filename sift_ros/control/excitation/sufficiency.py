"""How long an input must move before noise and drift leave its model within `min_fit`.

That is the test by which `sift identify` will judge the log: the error bound. Here it is put to
the rough model. What it proves to be wrong with that model is left out, since `sift identify` will
find a better one, and no longer log would mend it.
"""

import itertools
import math

from sift_ros.control.excitation.rough_model import RoughModel
from sift_ros.pipeline.error_bound.plant_bound import PlantRun, bound_plant

# The rough model's bound lies within this factor of the one that `sift identify` will find.
_MARGIN = 2.0


def seconds_needed(model: RoughModel, allowed: float) -> float:
    """For a bound of `allowed` percent, which shrinks with the root of the time. 0 if unknown."""
    window = model.window
    effects, outputs = window.weights @ model.effects[:, None], window.outputs[:, [model.output]]
    edges = itertools.pairwise([*window.turns, len(outputs)])
    runs = [PlantRun(effects[a:b], outputs[a:b]) for a, b in edges if b > a]
    doubt = bound_plant(model.plant(), runs).doubt.item()
    return window.span * (_MARGIN * doubt / allowed) ** 2 if math.isfinite(doubt) else 0.0
