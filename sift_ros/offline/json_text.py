"""JSON that any parser takes, although the format has no infinity."""

import json
import math
import re
from typing import Any

_STRING_OR_INFINITY = re.compile(r'("(?:[^"\\]|\\.)*")|Infinity')


def without_infinities(value: Any) -> Any:
    """Nested results as lists and dicts, with None for each number that is not finite."""
    if isinstance(value, dict):
        return {key: without_infinities(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(without_infinities, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(value: Any) -> str:
    """An infinite setting, such as a limit, becomes 1e999, which is read back as infinite."""
    return _STRING_OR_INFINITY.sub(lambda found: found[1] or "1e999", json.dumps(value))
