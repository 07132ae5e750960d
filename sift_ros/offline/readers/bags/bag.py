"""A bag as one stream of messages, however it is split, compressed or damaged."""

import contextlib
import copy
import functools
import heapq
import itertools
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

import yaml

from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.offline.readers.bags import mcap_file, ros1, sqlite_file
from sift_ros.offline.readers.bags.definitions import SAMPLE_TYPE
from sift_ros.offline.readers.bags.storage import Channel, Raw, Storage, scanned, zstd
from sift_ros.offline.readers.formats import BAG_MAGICS, ROS2_SUFFIXES, is_bag, other_kind
from sift_ros.offline.readers.runs import TimeSpan

__all__ = ["Bag", "is_bag"]

# For each kind of file: how to open one that is whole, and how to read one that is not.
_READERS: dict[
    str, tuple[Callable[[Path, contextlib.ExitStack], Storage], Callable[[Path], Iterator[Raw]]]
] = {
    ".mcap": (mcap_file.open_whole, mcap_file.scan_mcap),
    ".db3": (sqlite_file.open_whole, sqlite_file.scan_sqlite),
    ".bag": (ros1.open_indexed, ros1.scan),
}


class Bag:
    """A ROS 2 bag's folder or one of its files, or a ROS 1 bag. It is never written to.

    Args:
        more_paths: Other bags, whose messages are merged with this one's by their arrival.
        msg_paths: Folders of message definitions.
    """

    def __init__(
        self,
        path: Path,
        stack: contextlib.ExitStack,
        warn: Callable[[str], None],
        more_paths: Sequence[Path] = (),
        msg_paths: Sequence[Path] = (),
    ) -> None:
        for folder in msg_paths:
            if not folder.is_dir():
                raise InputError(f"--msg-path {folder} is not a folder")
        self._path, self._stack, self._warn = path, stack, warn
        self._msg_paths = tuple(map(str, msg_paths))
        self._storages: dict[Path, Storage] = {}
        self._damaged: set[Path] = set()
        self.paths = [path, *more_paths]
        self._files = {each: self._open_bag(each) for each in self.paths}
        for file in sorted(self._damaged & set(self._storages)):
            warn(f"{file} is truncated or damaged; it is read up to the damage")

    @property
    def counts(self) -> Counter[Channel]:
        """The number of messages on each channel."""
        counts: Counter[Channel] = Counter()
        for storage in self._in_use():
            counts.update(storage.counts)
        return counts

    @property
    def span(self) -> TimeSpan | None:
        """The times of recording, in seconds. None if there is no message."""
        times = [t for each in self._in_use() if any(each.counts.values()) for t in each.times]
        return (
            TimeSpan(min(times) / 10**9, max(times) / 10**9, self.counts.total()) if times else None
        )

    def only(self, paths: Sequence[Path]) -> "Bag":
        """Some of the bags."""
        part = copy.copy(self)
        part.paths = list(paths)
        return part

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """The messages on some topics, in order of arrival."""
        read = functools.partial(self._messages_in, topics=topics)
        bags = [itertools.chain.from_iterable(map(read, self._files[each])) for each in self.paths]
        return heapq.merge(*bags, key=lambda raw: raw[1])

    def resolve(self, name: str) -> str:
        """A topic's full name. A relative name stands for the one topic that ends in it."""
        topics = sorted({channel.topic for channel in self.counts})
        matches = [topic for topic in topics if topic.lstrip("/") == name.lstrip("/")]
        if not matches and not name.startswith("/"):
            matches = [topic for topic in topics if topic.endswith(f"/{name.removeprefix('~/')}")]
        listed = f"{name}; it has {', '.join(matches or topics) or 'none'}"
        if not matches:
            raise MissingSignalError(f"{self._path} has no topic {listed}", name)
        if len(matches) > 1:
            raise InputError(f"{self._path} has several topics for {listed}")
        return matches[0]

    def sample_topic(self, chosen: str | None) -> str:
        """The chosen topic of Sample messages, or the only one."""
        topics = sorted({channel.topic for channel in self.counts if channel.type == SAMPLE_TYPE})
        if not topics:
            raise InputError(
                f"{self._path} has no {SAMPLE_TYPE} topic; set model.inputs and model.outputs "
                "to signals that `sift inspect` lists"
            )
        if chosen in topics or (chosen is None and len(topics) == 1):
            return chosen or topics[0]
        raise InputError(f"choose the Sample topic with --topic: {', '.join(topics)}")

    def _in_use(self) -> list[Storage]:
        return [self._storages[file] for path in self.paths for file in self._files[path]]

    def _messages_in(self, file: Path, topics: Collection[str]) -> Iterator[Raw]:
        storage = self._storages[file]
        channels = {each: each._replace(msg_paths=self._msg_paths) for each in storage.counts}
        try:
            for channel, arrival, data in storage.messages(topics):
                yield channels[channel], arrival, data
        except Exception as error:
            if file not in self._damaged:
                self._damaged.add(file)
                self._warn(f"{file} is damaged ({error}); it is read up to the damage")

    def _open_bag(self, path: Path) -> list[Path]:
        """Returns those of its files that can be read."""
        path = path.parent if path.name == "metadata.yaml" else path
        opened, failures = [], []
        for file in self._files_in(path) if path.is_dir() else [path]:
            try:
                self._storages[file] = self._open(file)
                opened.append(file)
            except Exception as error:  # each format's library has errors of its own
                failures.append(f"{file} cannot be read: {getattr(error, 'strerror', 0) or error}")
        if not opened:
            cure = "give a bag's own folder, or the files themselves"
            raise InputError(
                failures[0] if failures else f"{path} holds no .mcap or .db3 file; {cure}"
            )
        for failure in failures:
            self._warn(failure)
        return opened

    def _files_in(self, folder: Path) -> list[Path]:
        found = [file for file in folder.iterdir() if file.name.endswith(ROS2_SUFFIXES)]
        try:
            metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
            names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            listed = [folder / Path(name).name for name in names]
            if any(file.exists() for file in listed):
                for file in sorted(
                    set(found) - {*listed, *(each.with_suffix("") for each in listed)}
                ):
                    self._warn(f"{file} is left out, since metadata.yaml does not list it")
                return listed
        except (OSError, yaml.YAMLError, LookupError, TypeError):
            pass
        if found:
            self._warn(f"{folder} has no usable metadata.yaml; reading the storage files by name")
        # If recording stopped while a file was being compressed, the original is the whole one.
        files = [file for file in found if file.with_suffix("") not in found]
        return sorted(files, key=lambda file: re.sub(r"\d+", lambda m: m[0].zfill(20), file.name))

    def _open(self, file: Path) -> Storage:
        if not file.stat().st_size:
            raise InputError("it is empty")
        plain = self._decompress(file) if file.suffix == ".zstd" else file
        log = file.with_name(f"{file.name}-wal")
        if log.exists() and log.stat().st_size:
            # After a power loss the newest messages are in the log, which SQLite must write to.
            folder = self._scratch()
            copy, _ = (Path(shutil.copyfile(each, folder / each.name)) for each in (file, log))
            return scanned(functools.partial(sqlite_file.scan_sqlite, copy, immutable=False))
        with plain.open("rb") as stream:
            start = stream.read(16)
        kind = next((kind for magic, kind in BAG_MAGICS.items() if start.startswith(magic)), None)
        if kind is None:
            raise InputError(f"it is {other_kind(file) or 'not a bag'}")
        open_whole, scan = _READERS[kind]
        try:
            return open_whole(plain, self._stack)
        except Exception:
            self._damaged.add(file)
        return scanned(functools.partial(scan, plain))

    def _decompress(self, file: Path) -> Path:
        plain = self._scratch() / file.stem
        with zstd.open(file, "rb") as source, plain.open("wb") as target:
            try:
                while block := source.read1(2**16):
                    target.write(block)
            except (EOFError, zstd.ZstdError):
                self._damaged.add(file)
        return plain

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="sift_")))
