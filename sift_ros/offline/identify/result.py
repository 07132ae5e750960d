"""What `sift_ros.offline.identify` returns."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sift_ros.offline.errors import InputError
from sift_ros.offline.identify import report
from sift_ros.offline.identify.procedure import Identified
from sift_ros.offline.parameters.output import ParameterOutput
from sift_ros.pipeline import PlantModel, Settings


class Identification(Mapping[str, Any]):
    """Has each key of `sift identify --json`, also as an attribute. Printed, it is the report.

    >>> import numpy as np
    >>> from sift_ros.offline import identify
    >>> u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 30), 10)
    >>> result = identify(0.1, u, 3 * np.r_[0, u[:-1]])
    >>> result["verdict"], result.model.simulate([[1], [1]]).round(2).tolist()
    ('good', [[0.0], [3.0]])
    """

    def __init__(self, identified: Identified) -> None:
        self._identified, self._summary = identified, report.summarise(identified)
        self.settings: Settings = identified.settings
        """For a Pipeline or an AdaptiveController. `result["settings"]` has them by name."""
        self.model = PlantModel.from_settings(self.settings) if self.settings.model_inputs else None
        """With its actuators and dead times. None for equations and an arm."""

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the nodes' parameter file, as `--output` does. Raises SiftError."""
        result = self._identified
        if not result.is_usable:
            raise InputError(f"these signals cannot support a model: {self['reasons'][0]}")
        values, heading = report.values(result), report.heading(result, "arrays")
        found = values.keys() - result.given
        ParameterOutput(Path(path)).write(values, heading, report.notes(result), found)

    def __getitem__(self, key: str) -> Any:
        return self._summary[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._summary)

    def __len__(self) -> int:
        return len(self._summary)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._summary:
            raise AttributeError(f"the result has no {name!r}")
        return self._summary[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._summary})

    def __repr__(self) -> str:
        return report.describe(self._identified)
