"""What each release offered and stored keeps working.

record.py wrote the folder `stored` with release 0.1.0. Each later release has a script and a folder
that are named for it.
"""

import json
from pathlib import Path

STORED = Path(__file__).with_name("stored")
STORED_0_2, STORED_0_3 = STORED.with_name("stored_0_2"), STORED.with_name("stored_0_3")


def numbers(key, folder=STORED):
    return json.loads((folder / "numbers.json").read_text())[key]


def assert_has_the_keys(summary, released):
    """And each holds the same type of value, but that any may be null."""
    assert set(released) <= set(summary)
    for name, value in released.items():
        if value is not None and summary[name] is not None:
            assert type(summary[name]) is type(value), name
