"""`identify` on machines outside its class: `python -m benchmarks.outsiders [SEED] [COUNT]`.

None has a dead zone, a saturation, a rate limit, friction, a schedule or a resonance, so any of
those is invented. A curve is not: it is how the class says that a gain depends on the command.
The true error is that of the free run on fresh commands, against outputs without noise.
"""

import sys
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from benchmarks.machines.outsiders import KINDS, PERIOD, Outsider
from benchmarks.support.tables import print_table
from sift_ros import offline

LIGHT_DAMPING = 0.5


class Finding(NamedTuple):
    """Of the output with the largest error."""

    kind: str
    invented: list[str]
    error: float
    bound: float
    verdict: str
    reasons: list[str]


def finding_of(job: tuple[str, int]) -> Finding:
    rng = np.random.default_rng(job[1])
    machine, count = Outsider.random(job[0], rng), int(rng.integers(1000, 2500))
    u, fresh = machine.commands(rng, count), machine.commands(rng, count)
    y, true = machine.respond(u), machine.truth(fresh)
    found = offline.identify(
        PERIOD, u, y + rng.uniform(0.005, 0.04) * y.std(0) * rng.normal(size=y.shape)
    )
    invented = [
        name for each in found.actuators for name, x in each.items() if x and name != "curve"
    ]
    invented += ["mode" for each in found.oscillations if each["damping"] < LIGHT_DAMPING]
    errors = 100 * (found.model.simulate(fresh) - true).std(axis=0) / true.std(axis=0)
    worst = int(errors.argmax())
    bound = np.array(found.error_bound, dtype=float)[worst]
    bound = np.nan_to_num(bound, nan=np.inf)
    return Finding(
        job[0], invented, float(errors[worst]), float(bound), found.verdict, found.reasons
    )


def main() -> None:
    seed, count = (int(x) for x in (*sys.argv[1:], *(7300, 54)[len(sys.argv) - 1 :]))
    with Pool() as pool:
        found = pool.map(finding_of, [(KINDS[k % len(KINDS)], seed + k) for k in range(count)], 1)
    rows = []
    for kind in (*KINDS, "all"):
        own = [each for each in found if kind in (each.kind, "all")]
        errors, bounds = np.median([each[2:4] for each in own], axis=0).tolist()
        invented = [", ".join(sorted(set(each.invented))) for each in own if each.invented]
        covered = sum(each.error <= each.bound for each in own)
        good = [each.error for each in own if each.verdict == "good"]
        parts = len(invented) if kind == "all" else "; ".join(invented)
        rows.append(
            [kind, len(own), errors, bounds, covered, len(good), max(good, default=0.0), parts]
        )
    header = ["fault", "machines", "error", "bound", "covered", "good", "worst good", "invented"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
