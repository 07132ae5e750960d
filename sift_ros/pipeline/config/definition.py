"""What the tables of settings are made of."""

import dataclasses
import enum
from typing import Any

from sift_ros.core.checks import MAX_MAGNITUDE
from sift_ros.pipeline.config.kinds import LIMIT, Kind, number, one_or_list, optional

Values = float | tuple[float, ...]

FINITE = one_or_list(number(-MAX_MAGNITUDE, MAX_MAGNITUDE))
LIMITS = optional(one_or_list(LIMIT), "none")
SECONDS = number(0, 1e6, above=True)


class Group(enum.Enum):
    """What a setting governs. The values are the manual's headings."""

    PROBLEM = "The regression"
    PRIOR = "The prior"
    MEMORY = "Memory and excitation"
    SAFEGUARDS = "Trust and safeguards"
    STATE = "Saved state and time"
    NODE = "The node"
    SAMPLING = "Any model's samples"
    ARX = "An ARX model"
    ACTUATOR = "Its actuators"
    EQUATIONS = "Equations"
    ARM = "An arm's payload"
    CONTROL = "The controller"
    EXCITE = "Excitation"


class Unwritten(float):
    """A default that nobody chose, as against the same number from a user, which always wins."""

    __slots__ = ()


def setting(
    group: Group,
    default: object,
    kind: Kind,
    description: str,
    *,
    live: bool = False,
    keyword: bool = False,
) -> Any:
    """A field of a table of settings.

    A new one is a `keyword`, so that the released ones keep their places as arguments.
    """
    value = kind.parse(default)
    if isinstance(default, float):
        value = default = Unwritten(default)
    metadata = {"definition": (default, kind, description, live, group)}
    return dataclasses.field(default=value, metadata=metadata, kw_only=keyword)
