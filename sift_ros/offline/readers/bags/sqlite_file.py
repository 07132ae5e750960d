"""rosbag2's SQLite files, of any distribution."""

import contextlib
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from sift_ros.offline.readers.bags.storage import Channel, Raw, Storage


def open_whole(path: Path, stack: contextlib.ExitStack) -> Storage:
    """A file that was closed properly."""
    database = stack.enter_context(_connect(path, immutable=True))
    channels = _channels(database)
    counts = Counter(dict.fromkeys(channels.values(), 0))
    for key, count in database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"):
        counts[channels[key]] += count

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        keys = [key for key, channel in channels.items() if channel.topic in topics]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({', '.join('?' * len(keys))}) ORDER BY timestamp, id"
        )
        for key, arrival, data in database.execute(query, keys):
            yield channels[key], int(arrival), bytes(data)

    first, last = (
        int(database.execute(f"SELECT {end}(timestamp) FROM messages").fetchone()[0] or 0)
        for end in ("min", "max")
    )
    return Storage(counts, messages, (first, last))


def scan_sqlite(path: Path, *, immutable: bool = True) -> Iterator[Raw]:
    """The rows in the order of writing, until a page is missing.

    Unless `immutable`, SQLite applies a write-ahead log beside the file, and may change both.
    """
    with _connect(path, immutable) as database:
        # With this, SQLite opens a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        channels = _channels(database)
        query = "SELECT topic_id, timestamp, data FROM messages NOT INDEXED"
        for key, arrival, data in database.execute(query):
            yield channels[key], int(arrival), bytes(data)


def _connect(path: Path, immutable: bool) -> contextlib.closing[sqlite3.Connection]:
    uri = f"{path.resolve().as_uri()}?immutable={int(immutable)}"
    return contextlib.closing(sqlite3.connect(uri, uri=True))


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions, distro = {}, ""
    with contextlib.suppress(sqlite3.DatabaseError):  # bags before Iron have none
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    with contextlib.suppress(sqlite3.DatabaseError, TypeError):  # nor this, before Humble
        (distro,) = database.execute("SELECT ros_distro FROM schema").fetchone()
    query = "SELECT id, name, type, serialization_format FROM topics"
    return {
        key: Channel(topic, name, definitions.get(name, ""), encoding=encoding, distro=str(distro))
        for key, topic, name, encoding in database.execute(query)
    }
