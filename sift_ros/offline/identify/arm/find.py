"""`sift identify` for an arm: what the empty arm does that its URDF does not say."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.arm.fit import TareFit
from sift_ros.offline.identify.batch_fit import BatchFit, Request, Shortcoming
from sift_ros.offline.identify.filtered import Filter, FilteredRun, mended, rounded, runs_of
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline.models.arm.model import PERIOD, Arm
from sift_ros.pipeline.models.arm.rows import Tare
from sift_ros.pipeline.models.model import ReportTable

_MAX_SECONDS, _MIN_ONE_WAY = 600.0, 0.3
# Velocities that are so many seconds late, or this share off, are not those of the positions.
_MAX_LAG, _MAX_GAIN_ERROR = 0.03, 0.1
# The false payload on the held-out part, as a share of a typical one.
_MAX_FALSE_MASS = 0.15

_NOTES = {
    "model.arm.joints": "Every list below is in this order.",
    "model.arm.velocities": "The logged ones do not go with the positions.",
    "model.arm.tare.links": "For each joint, what the ten parameters of its link have more than in "
    "the URDF. Only their effect on the torque means anything.",
    "model.arm.tare.viscous_friction": "In N m s/rad, or N s/m.",
    "model.arm.tare.coulomb_friction": "In N m, or N.",
    "measurement_scale": "The error to expect in each joint's torque.",
    "initial_estimate": "No payload.",
}


def find(log: Log, request: Request) -> BatchFit:
    """A tare that the settings already have is replaced. Raises InputError."""
    settings, measured = request.settings, log.period()
    if not measured and not settings.model_period:
        raise InputError("an arm needs the time of its samples: give --time, or --period")
    period = settings.model_period or max(PERIOD, measured or 0.0)
    untared: dict[str, Any] = {f"model_arm_tare_{name}": None for name in Tare._fields}
    settings = dataclasses.replace(settings, model_period=period, **untared)
    arm, remarks = Arm(settings), []
    if len(log) > (most := round(_MAX_SECONDS / (measured or period))):
        log, remarks = log[:most], [f"Only the first {_MAX_SECONDS:.0f} s were used."]
    clean, _ = mended(log, arm.angles)
    runs = runs_of(clean.on_grid(period, (), settings.model_max_gap, arm.bandwidth), period)

    values: dict[str, object] = {"model.arm.joints": list(arm.row_names), "model.period": period}
    if fault := _fault_of_velocities(arm, runs, period):
        if isinstance(settings.model_arm_velocities, tuple):
            remarks.append(f"{fault}; model.arm.velocities: none is likely to do better.")
        else:
            remarks.append(f"{fault}, so the positions are differentiated instead.")
            values["model.arm.velocities"], joints = "none", len(arm.row_names)
            arm = Arm(dataclasses.replace(settings, model_arm_velocities="none"))
            runs = [
                FilteredRun(time, np.delete(x, range(joints, 2 * joints), 1)) for time, x in runs
            ]

    fit = TareFit(arm, runs, period)
    tare = fit.tare()
    values |= {
        f"model.arm.tare.{k}": rounded(part.round(9) + 0.0, 5) for k, part in tare._asdict().items()
    }
    values["measurement_scale"] = rounded(fit.scales, 2)
    if fit.numb.any():
        names = ", ".join(np.array(arm.row_names)[fit.numb])
        remarks.append(f"The effort of {names} hardly feels the arm's weight, and gets no say.")
    values["initial_estimate"] = [0.0] * len(arm.parameter_names)
    errors = fit.drive_errors().T
    drives = [
        list(map("{:.3g} ± {:.2g}".format, *each)) for each in zip(tare[1:], errors, strict=True)
    ]
    columns = arm.row_names, fit.untared_errors, fit.errors, *drives
    header = ["joint", "error, URDF", "error, tared", "viscous", "Coulomb", "offset", "rotor"]
    before, after = fit.false_masses
    return BatchFit(
        values,
        fit.comparison,
        list(_doubts(arm, fit)),
        log,
        searched=(),
        notes=_NOTES,
        report=[
            ReportTable(header, [list(row) for row in zip(*columns, strict=True)]),
            "The errors are the RMS of the torque on the held-out part, in N m or N.",
            "Each ± is a 95% interval.",
            f"On the held-out part the empty arm seems to carry {after:.3f} kg, and "
            f"{before:.3f} kg without the tare.",
            *remarks,
        ],
        summary={
            "torque_error": fit.errors.tolist(),
            "untared_torque_error": fit.untared_errors.tolist(),
            "false_mass": after,
            "untared_false_mass": before,
            "tare_errors": dict(zip(Tare._fields[1:], errors.tolist(), strict=True)),
        },
        error_bound=fit.error_bound(),
    )


def _fault_of_velocities(arm: Arm, runs: list[FilteredRun], period: float) -> str:
    """Fits v = gain q' - gain lag q'' for each joint that moves."""
    joints = len(arm.row_names)

    def table_of(samples: Array) -> Array:
        rate = np.gradient(samples[:, :joints], period, axis=0)
        parts = rate, np.gradient(rate, period, axis=0), samples[:, joints : 2 * joints]
        return np.stack(parts, axis=-1)[2:-2]

    slow = Filter(period, arm.bandwidth / 3, 3)
    found = list(slow.rows(runs, 4, table_of)) if arm.sensing.has_velocities else []
    if not found:
        return ""
    table = np.concatenate([rows for _, rows in found])
    for name, rows in zip(arm.row_names, table.swapaxes(0, 1), strict=True):
        if np.sqrt(np.mean(rows[:, 0] ** 2)) > 0.03:
            gain, late = np.linalg.lstsq(rows[:, :2], rows[:, 2], rcond=None)[0]
            if abs(late) > _MAX_LAG * gain > _MAX_LAG / 2:
                return f"The velocity of {name} is {-late / gain:.2f} s behind its position"
            if abs(gain - 1) > _MAX_GAIN_ERROR:
                return f"The velocity of {name} is {gain:.2g} times the rate of its position"
    return ""


def _doubts(arm: Arm, fit: TareFit) -> Iterator[Shortcoming]:
    names, comparison = np.array(arm.row_names), fit.comparison
    moves = fit.seconds.min(axis=0) >= _MIN_ONE_WAY
    if (flat := moves & (np.abs(comparison.measured) < 1e-50).all(axis=0)).any():
        yield Shortcoming(
            f"the effort of {', '.join(names[flat])} is always 0",
            "The driver must publish torques or currents; check model.arm.efforts.",
        )
        return
    gains = fit.gains
    if (off := fit.is_off & ~fit.numb).any():
        listed = ", ".join(f"{x} {y:.2g}" for x, y in zip(names[off], gains[off], strict=True))
        yield Shortcoming(
            f"for each N m that the URDF expects, the efforts give {listed}",
            "A payload would be off by as much. Check model.arm.effort_scale, that the efforts "
            "include gravity, that the URDF's root has z up, and that the arm was empty.",
            leaves_a_start=bool(gains[off].min() > 0),
        )
    if abs(false := fit.false_masses[1]) > _MAX_FALSE_MASS * arm.sizes[0]:
        yield Shortcoming(
            f"on the held-out part the tared arm still seems to carry {false:.2g} kg",
            "Record for longer, through the whole workspace, with the same tool throughout.",
            leaves_a_start=True,
        )
    if not moves.all():
        yield Shortcoming(
            f"the run does not move {', '.join(names[~moves])} both ways",
            "Record a run in which every joint moves, or the payload will be off when these do.",
            leaves_a_start=True,
        )
