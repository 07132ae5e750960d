"""A bag as one stream of messages, however it is split, compressed or damaged."""

import contextlib
import functools
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import yaml
from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags import ros1, salvage
from sift_ros.offline.readers.bags.storage import Channel, Raw, Storage, scanned, zstd
from sift_ros.offline.readers.formats import ROS2_SUFFIXES, is_bag

__all__ = ["Bag", "is_bag"]


class Bag:
    """A ROS 2 bag's folder or one of its files, or a ROS 1 bag. It is never written to."""

    def __init__(
        self, path: Path, stack: contextlib.ExitStack, warn: Callable[[str], None]
    ) -> None:
        self._stack, self._warn = stack, warn
        self._storages: dict[Path, Storage] = {}
        self._damaged: set[Path] = set()
        self.counts: Counter[Channel] = Counter()
        path = path.parent if path.name == "metadata.yaml" else path
        failures = []
        for file in self._files_in(path) if path.is_dir() else [path]:
            try:
                self._storages[file] = self._open(file)
                self.counts.update(self._storages[file].counts)
            except Exception as error:  # each format's library has errors of its own
                failures.append(f"{file} cannot be read: {getattr(error, 'strerror', 0) or error}")
        if not self._storages:
            raise InputError(failures[0] if failures else f"{path} holds no .mcap or .db3 file")
        for failure in failures:
            warn(failure)
        for file in sorted(self._damaged & set(self._storages)):
            warn(f"{file} is truncated or damaged; it is read up to the damage")

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """The messages on some topics, in order of arrival."""
        for file, storage in self._storages.items():
            try:
                yield from storage.messages(topics)
            except Exception as error:
                if file not in self._damaged:
                    self._damaged.add(file)
                    self._warn(f"{file} is damaged ({error}); it is read up to the damage")

    def _files_in(self, folder: Path) -> list[Path]:
        found = [file for file in folder.iterdir() if file.name.endswith(ROS2_SUFFIXES)]
        try:
            metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
            names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            listed = [folder / Path(name).name for name in names]
            if any(file.exists() for file in listed):
                return listed
        except (OSError, yaml.YAMLError, LookupError, TypeError):
            pass
        if found:
            self._warn(f"{folder} has no usable metadata.yaml; reading the storage files by name")
        # If recording stopped while a file was being compressed, the original is the whole one.
        files = [file for file in found if file.with_suffix("") not in found]
        return sorted(files, key=lambda file: re.sub(r"\d+", lambda m: m[0].zfill(20), file.name))

    def _open(self, file: Path) -> Storage:
        with file.open("rb") as stream:
            magic = stream.read(len(ros1.MAGIC))
        if not magic:
            raise InputError("it is empty")
        plain = self._decompress(file) if file.suffix == ".zstd" else file
        log = file.with_name(f"{file.name}-wal")
        if log.exists() and log.stat().st_size:
            # After a power loss the newest messages are in the log, which SQLite must write to.
            folder = self._scratch()
            copy, _ = (Path(shutil.copyfile(each, folder / each.name)) for each in (file, log))
            return scanned(functools.partial(salvage.scan_sqlite, copy, immutable=False))
        if magic != ros1.MAGIC and plain.suffix not in (".mcap", ".db3"):
            raise InputError("it is not a bag")
        try:
            if magic == ros1.MAGIC:
                return ros1.open_indexed(plain, self._stack)
            return self._open_indexed(plain)
        except Exception:
            self._damaged.add(file)
        scan = {".mcap": salvage.scan_mcap, ".db3": salvage.scan_sqlite}.get(
            plain.suffix, ros1.scan
        )
        return scanned(functools.partial(scan, plain))

    def _open_indexed(self, file: Path) -> Storage:
        if re.search("[?#%]", str(file)):  # rosbags would take these for parts of a URI
            link = self._scratch() / f"storage{file.suffix}"
            link.symlink_to(file.resolve())
            file = link
        reader = self._stack.enter_context(Reader(file))
        channels = {each.id: _channel(each) for each in reader.connections}
        counts: Counter[Channel] = Counter()
        for each in reader.connections:
            counts[channels[each.id]] += each.msgcount

        def messages(topics: Collection[str]) -> Iterator[Raw]:
            if wanted := [each for each in reader.connections if each.topic in topics]:
                for connection, arrival, data in reader.messages(wanted):
                    yield channels[connection.id], arrival, data

        return Storage(counts, messages)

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


def _channel(connection: Connection) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data)
