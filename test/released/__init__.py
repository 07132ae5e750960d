"""What release 0.1.0 offered and stored keeps working. record.py wrote the folder `stored`."""

import json
from pathlib import Path

STORED = Path(__file__).with_name("stored")


def numbers(key):
    return json.loads((STORED / "numbers.json").read_text())[key]
