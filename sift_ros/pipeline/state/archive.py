"""The state file: a NumPy .npz archive of plain arrays. docs/estimator.md gives the format."""

import io
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import read_array
from numpy.typing import NDArray

from sift_ros.core import CovarianceBounds, SiftError, SiftState
from sift_ros.core.checks import Array, in_range
from sift_ros.pipeline.estimation.estimator import Estimator, Snapshot
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.state.atomic import replacing

FORMAT = "sift_ros state"
VERSION = 1

_MAX_BYTES = 64 * 2**20  # a state of 1000 parameters takes 16 MB
_GATE = "gate_"


class StateFileError(SiftError):
    """A state file cannot be used. It has been left as it is."""


def save_state(path: Path, problem: Problem, state: Snapshot, note: str = "") -> None:
    """Replace the file atomically. Raises OSError, with the old file whole, if that fails."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        **_identity(problem, state.period),
        "step": state.step,
        "reset_count": state.reset_count,
        "updates": state.core.updates,
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "theta": state.theta,
        "regressor_scale": state.scaling.columns,
        "information_root": state.core.information_root,
        "covariance_root": state.core.covariance_root,
        "bounds": np.array(state.core.bounds),
        **{_GATE + key: values for key, values in state.gate.items()},
    }
    if state.scaling.basis is not None:
        arrays |= {"basis": state.scaling.basis, "scaled_theta": state.core.theta}
    if note:
        arrays["note"] = np.frombuffer(note.encode(), dtype=np.uint8)
    if state.alpha is not None:
        arrays["alpha"] = np.array(state.alpha)
    if state.trusted_theta is not None:
        arrays["trusted_theta"] = state.trusted_theta
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_state(path: Path, estimator: Estimator) -> bool:
    """Restore the estimator from the file. Returns False if there is no file yet."""
    try:
        if not path.exists():
            return False
        arrays = _read(path)
        header = _header(arrays)
        _check_identity(header, estimator.problem)
        _check_period(header, estimator)
        estimator.restore(_snapshot(header, arrays, estimator.problem))
    except StateFileError as error:
        cause = str(error)
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"is damaged ({'no ' if isinstance(error, KeyError) else ''}{error})"
    else:
        return True
    raise StateFileError(f"state_file {path} {cause}; move it away to start from the prior")


def _identity(problem: Problem, period: float | None = None) -> dict[str, Any]:
    """What decides the meaning of each element of theta, as JSON would return it."""
    model = problem.model.identity()
    # Here, a reader that knows no period, and so no basis, refuses the file as another model's.
    if model is not None and period is not None:
        model = model | {"period": period}
    return {"parameter_names": list(problem.names), "model": model}


def _period(header: dict[str, Any]) -> float | None:
    period = dict(header["model"] or {}).get("period")
    if period is not None and not 0 < period < math.inf:
        raise ValueError(f"period is {period!r}")
    return period


def _check_period(header: dict[str, Any], estimator: Estimator) -> None:
    """A file that does not say its period is taken to have the right one."""
    saved, ours = _period(header), estimator.problem.period
    if saved is None or estimator.needs_period or not estimator.problem.model.dynamic:
        return
    if ours is None or not math.isclose(saved, ours, rel_tol=1e-3):
        raise StateFileError(
            f"is for another period: its model.period is {saved:g}, not "
            f"{'unset' if ours is None else f'{ours:g}'}"
        )


def _read(path: Path) -> dict[str, NDArray[Any]]:
    if not path.is_file():
        raise StateFileError("is not a state file")
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise StateFileError("is not a state file")
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                    raise StateFileError("is too large to be a state file")
                # Reading each member whole is what verifies its checksum.
                members = {name: archive.read(name) for name in archive.namelist()}
            return {
                name.removesuffix(".npy"): read_array(io.BytesIO(data), allow_pickle=False)
                for name, data in members.items()
                if name.endswith(".npy")
            }
        except StateFileError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy have a dozen ways to say this
            raise StateFileError(f"is damaged ({error or type(error).__name__})") from None


def _header(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise StateFileError("is not a state file")
    if header["version"] > VERSION:
        raise StateFileError(
            f"has format version {header['version']}, from a newer sift_ros; this one reads up "
            f"to {VERSION}"
        )
    for key, limit in (("step", 2**63), ("reset_count", 2**32), ("updates", 2**63)):
        if type(header[key]) is not int or not 0 <= header[key] < limit:
            raise ValueError(f"{key} is {header[key]!r}")
    return header


def _check_identity(header: dict[str, Any], problem: Problem) -> None:
    ours, names = _identity(problem), header["parameter_names"]
    model = header["model"] and {k: v for k, v in dict(header["model"]).items() if k != "period"}
    if len(names) != problem.n:
        difference = f"it has {len(names)} parameters, not {problem.n}"
    elif model != ours["model"]:
        theirs, mine = model or {}, ours["model"] or {}
        difference = "; ".join(
            f"its model.{key} is {theirs.get(key, 'unset')}, not {mine.get(key, 'unset')}"
            for key in mine | theirs
            if theirs.get(key) != mine.get(key)
        )
    elif model is None and names != ours["parameter_names"]:
        saved, own = next(
            pair for pair in zip(names, problem.names, strict=True) if pair[0] != pair[1]
        )
        difference = f"it has {saved!r} where parameter_names has {own!r}"
    else:
        return
    raise StateFileError(f"is for another model: {difference}")


def _snapshot(
    header: dict[str, Any], arrays: dict[str, NDArray[Any]], problem: Problem
) -> Snapshot:
    def floats(key: str, *shapes: tuple[int, ...]) -> Array:
        values = arrays[key]
        if values.dtype.kind != "f" or not np.isfinite(values).all():
            raise ValueError(f"{key} does not hold finite numbers")
        if shapes and values.shape not in shapes:
            raise ValueError(f"{key} has shape {values.shape}")
        return values.astype(np.float64)

    n, outputs = problem.n, problem.blocks
    shared_size = n // max(outputs, 1)
    theta, columns = floats("theta", (n,)), floats("regressor_scale", (n,))
    s = floats("information_root", (n, n), (shared_size, shared_size))
    t = floats("covariance_root", s.shape)
    if not all(map(in_range, (theta, s, t))) or not 1e-30 <= columns.min() <= columns.max() <= 1e30:
        raise ValueError("its numbers are out of range")
    bounds = CovarianceBounds(*floats("bounds", (2,)).tolist())
    basis = floats("basis", (shared_size, shared_size)) if "basis" in arrays else None
    # The rows' scales are in neither theta nor P. These are some that go with the columns'.
    rows = 1 / columns[::shared_size] if outputs else np.ones(())
    scaling = Scaling(columns, rows, outputs, shared=len(s) < n, basis=basis)
    scaled = scaling.scaled_theta(theta)
    if basis is not None:
        scaled = floats("scaled_theta", scaled.shape)
    return Snapshot(
        scaling,
        theta,
        SiftState(scaled, s, t, bounds, header["updates"]),
        header["step"],
        header["reset_count"],
        {key.removeprefix(_GATE): floats(key) for key in arrays if key.startswith(_GATE)},
        _period(header),
        float(floats("alpha", ())) if "alpha" in arrays else None,
        floats("trusted_theta", (n,)) if "trusted_theta" in arrays else None,
    )
