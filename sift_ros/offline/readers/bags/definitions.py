"""Finds the definition of a message's type: in the bag, in a folder, or in its distribution."""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.storage import Channel

SAMPLE_TYPE = "sift_ros/msg/Sample"
SAMPLE_DEFINITION = "std_msgs/Header header\nfloat64[] regressor\nfloat64[] measurement\n"

_Source = Callable[[str], Any]
"""Gives a type's constants and fields, or None."""

_IDL_SEPARATOR = re.compile(r"^={80}\r?\nIDL: .*\n", re.MULTILINE)
_IDL_DIRECTIVE = re.compile(r"^\s*#\s*(include|ifndef|define|endif|pragma)\b.*$", re.MULTILINE)
_TYPE = re.compile(r"\w+/msg/\w+", re.ASCII)
# Tried in turn on a bag that does not name its own. A wrong one shows in the message's length.
_USUAL_DISTROS = ("jazzy", "humble", "foxy")


@functools.cache
def standard_types(distro: str = "jazzy") -> Typestore:
    """The common ROS 2 messages, and Sample."""
    store = get_typestore(Stores(f"ros2_{distro}"))
    store.register(get_types_from_msg(SAMPLE_DEFINITION, SAMPLE_TYPE))
    return store


def typestores(channel: Channel) -> Iterator[Typestore]:
    """Those that may decode a channel, the likeliest first.

    Each channel gets its own, so that a bad definition on another topic does no harm.

    Raises:
        InputError: There is none.
    """
    own = _own_types(channel).get
    with contextlib.suppress(LookupError):
        yield _assemble(channel.type, [own])
        return
    known = f"ros2_{channel.distro}" in {each.value for each in Stores}
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    given = functools.partial(_from_folders, channel.msg_paths)
    installed = functools.partial(_from_folders, [each for each in prefixes if each])
    missing = channel.type
    for distro in () if channel.ros1 else [channel.distro] if known else _USUAL_DISTROS:
        # What is installed here may be of another distribution than the bag, so it comes last.
        sources: list[_Source] = [own, given, standard_types(distro).fielddefs.get, installed]
        try:
            yield _assemble(channel.type, sources)
            missing = ""
        except LookupError as error:
            missing = missing and error.args[0]
    if missing and not _TYPE.fullmatch(channel.type):
        raise InputError(f"{channel.topic} has the type {channel.type}, which is not a message's")
    if missing:
        which = "it" if missing == channel.type else missing
        raise InputError(
            f"{channel.topic} has the type {channel.type}, and the bag holds no usable definition "
            f"of {which}; give --msg-path with a folder that holds {missing}.msg, or source the "
            "workspace that has it"
        )


def _own_types(channel: Channel) -> dict[str, Any]:
    with contextlib.suppress(Exception):  # then it is as good as no definition
        if channel.definition or channel.ros1:
            return _types_in(channel.definition, channel.type)
    return {}


def _types_in(text: str, name: str) -> dict[str, Any]:
    """Those that a .msg or an IDL text defines."""
    if not re.search(r"^\s*module \w+\s*\{", text, re.MULTILINE):
        return get_types_from_msg(text, name)
    # In a bag, each included file follows as a part of its own.
    parts = filter(str.strip, _IDL_SEPARATOR.split(_IDL_DIRECTIVE.sub("", text)))
    return {key: each for part in parts for key, each in get_types_from_idl(part).items()}


def _from_folders(folders: Sequence[str], name: str) -> Any:
    """A folder may hold packages, be one, or be an installation of them."""
    package = name.partition("/")[0]
    for folder in map(Path, folders if _TYPE.fullmatch(name) else ()):
        roots = [folder, folder / "share", folder / package / "share", folder / "src"]
        roots += [each.parent for each in (folder.resolve(), folder.resolve().parent)]
        for file in (root / f"{name}.{suffix}" for root in roots for suffix in ("msg", "idl")):
            if file.is_file():
                try:
                    return _types_in(file.read_text("utf-8-sig", "replace"), name)[name]
                except Exception:
                    raise InputError(f"{file} is not a valid message definition") from None
    return None


def _assemble(name: str, sources: Sequence[_Source]) -> Typestore:
    """A type and those inside it, each from the first source that has it, or LookupError."""
    store = get_typestore(Stores.EMPTY)
    types, needed = {}, [name]
    while needed:
        each = needed.pop()
        if each not in types and each not in store.fielddefs:
            found = next(filter(None, (source(each) for source in sources)), None)
            if found is None:
                raise LookupError(each)
            types[each] = found
            needed += _nested_types(found[1])
    try:
        store.register(types)
        store.get_msgdef(name)
    except Exception:
        raise LookupError(name) from None
    return store


def _nested_types(fields: Any) -> Iterator[str]:
    for _, (kind, detail) in fields:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail
