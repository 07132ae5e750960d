"""`sift example`: the paper's section 6, with its table of tunings."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sift_ros import core
from sift_ros.core.checks import Array
from sift_ros.offline import terminal
from sift_ros.offline.paper import scenario
from sift_ros.offline.tuning.peak import largest_eigenvalue
from sift_ros.offline.tuning.workers import workers

AS_PRINTED, AS_DEVIATIONS = "as_printed", "as_deviations"
TITLES = {
    AS_PRINTED: "As printed",
    AS_DEVIATIONS: "With the printed variances read as standard deviations",
}
A_PRIORI = "multiple, a priori"
RAISED = "SIFt, epsilon 1e-2"
"""Not in the paper: SIFt with its threshold above the regressor's noise."""

_A_PRIORI_FACTORS = ([0.5, 0.5, 1, 1], [1, 1, 0.5, 0.5], [1, 0.6, 0.85, 1])
_METHODS: dict[str, Callable[[], core.RecursiveLeastSquares]] = {
    "SIFt": lambda: core.SiftRls(4, 0.5, 1e-4),
    "exponential": lambda: core.ExponentialForgetting(4, 0.95),
    "no forgetting": lambda: core.NoForgetting(4),
    "variable direction": lambda: core.VariableDirectionForgetting(4, 0.95, 1e-4),
    "directional": lambda: core.DirectionalForgetting(4, 0.5),
    "multiple": lambda: core.MultipleForgetting(4, [0.9, 0.9, 0.95, 0.95]),
    A_PRIORI: lambda: core.MultipleForgetting(4, _A_PRIORI_FACTORS[0]),
    RAISED: lambda: core.SiftRls(4, 0.5, 1e-2),
}


class ExampleRun(NamedTuple):
    """One method on one seed, with a row for each step."""

    estimates: Array
    truth: Array
    spectral_radius: Array

    def tracking(self) -> list[float]:
        """For each phase, the RMS error in the subspace that it excites."""
        errors = scenario.subspace_errors(self.estimates, self.truth, scenario.EXCITED)
        return [float(np.sqrt(np.mean(errors[phase] ** 2))) for phase in scenario.PHASES]

    def drift(self) -> list[float]:
        """For each phase, the largest drift in the subspace that it does not excite."""
        return [float(scenario.drift(self.estimates)[phase].max()) for phase in scenario.PHASES]


Results = dict[str, dict[str, list[ExampleRun]]]
"""By reading and by method, a run for each seed."""


def run_all(seeds: int) -> Results:
    """Every method under both readings."""
    jobs = [
        (reading, name, seed) for reading in TITLES for name in _METHODS for seed in range(seeds)
    ]
    with workers(_run) as run:
        runs = iter(run(jobs))
    return {
        reading: {name: [next(runs) for _ in range(seeds)] for name in _METHODS}
        for reading in TITLES
    }


def describe(results: Results) -> str:
    """A table of medians over the seeds for each reading."""
    header = [
        "method",
        *(f"{what} {i}" for what in ("error", "drift") for i in (1, 2, 3)),
        "rho(P) 3",
    ]
    parts = []
    for reading, methods in results.items():
        rows = []
        for name, runs in methods.items():
            figures = [
                [*run.tracking(), *run.drift(), run.spectral_radius[scenario.PHASES[2]].max()]
                for run in runs
            ]
            rows.append([name, *np.median(figures, axis=0).tolist()])
        parts.append(
            f"{TITLES[reading]}, medians of {len(runs)} seeds\n{terminal.table(header, rows)}"
        )
    parts.append(
        "For phases 1 to 3. error: RMS in the excited subspace. drift: the largest change in the "
        "unexcited one.\nrho(P): the peak of P's largest eigenvalue."
    )
    return "\n\n".join(parts)


def _run(job: tuple[str, str, int]) -> ExampleRun:
    reading, name, seed = job
    data, rls = scenario.generate(seed, as_printed=reading == AS_PRINTED), _METHODS[name]()
    estimates, radii = [], []
    for phase, factors in zip(scenario.PHASES, _A_PRIORI_FACTORS, strict=True):
        if name == A_PRIORI and isinstance(rls, core.MultipleForgetting):
            rls.forgetting_factors = factors
        for phi, y in zip(data.regressors[phase], data.measurements[phase], strict=True):
            rls.update(phi, y)
            estimates.append(rls.theta)
            radii.append(largest_eigenvalue(rls))
    return ExampleRun(np.array(estimates), data.truth, np.array(radii))


Run = ExampleRun  # its name in release 0.1
