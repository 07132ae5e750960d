"""Reads tables up to where the pipeline would take over."""

import contextlib
from types import SimpleNamespace

from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.readers.tables.table_run import table_runs


def save(folder, *texts, **named):
    files = {f"log{i}": text for i, text in enumerate(texts)} | named
    for name, text in files.items():
        (folder / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return [folder / f"{name}.csv" for name in files]


def read(paths, signals=("u", "y"), time=None, unit=None):
    """Times from the first, and each moment's values with None for a signal that it lacks."""
    notes, warnings = [], []
    recording = Recording(
        paths[0], more_paths=tuple(paths[1:]), warn=warnings.append, note=notes.append
    )
    with contextlib.ExitStack() as stack:
        tables = recording.open_tables(stack, signals)
        runs = table_runs(tables, signals, time, unit, notes.append, warnings.append)
        moments = [moment for run in runs for moment in run.entries()]
    good = [each for each in moments if not each.fault]
    held = [dict(zip(each.signals, each.values, strict=True)) for each in good]
    start = next((each.time for each in good if each.time is not None), None)
    return SimpleNamespace(
        times=[None if each.time is None else each.time - start for each in good],
        values=[tuple(map(each.get, range(len(signals)))) for each in held],
        runs=len(runs),
        faults=[each.fault for each in moments if each.fault],
        notes="\n".join(notes),
        warnings="\n".join(warnings),
    )
