"""What each release offered and stored keeps working.

record.py wrote the folder `stored` with release 0.1.0, and record_0_2.py the other with 0.2.0.
"""

import json
from pathlib import Path

STORED = Path(__file__).with_name("stored")
STORED_0_2 = STORED.with_name("stored_0_2")


def numbers(key, folder=STORED):
    return json.loads((folder / "numbers.json").read_text())[key]
