"""The pipeline's counters."""

import dataclasses


@dataclasses.dataclass
class Counts:
    """What has happened since the pipeline was made. A reset does not clear it."""

    samples: int = 0
    rejected: int = 0
    lost: int = 0
    updated: int = 0
    no_information: int = 0
    """Samples under epsilon."""
    outliers: int = 0
    gaps: int = 0
    time_jumps: int = 0
    steps_back: int = 0
    """Of time, by less than a jump."""
    duplicates: int = 0
    paused: int = 0
    """Samples that were answered but not learned from, since a value was stale or a guess."""
    filtered: int = 0
    """Samples that went into the row filter between two updates."""
