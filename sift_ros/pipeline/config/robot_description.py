"""Finds the URDF that an arm's settings point to."""

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.pipeline.config.settings import Settings

TOPIC = "/robot_description"
_MAX_BYTES = 16 * 2**20


def needs_description(settings: Settings) -> bool:
    """Whether the settings are an arm's, and leave its URDF to the topic."""
    return settings.model_arm_payload_link is not None and settings.model_arm_urdf is None


def with_description(settings: Settings, xml: str) -> Settings:
    """The settings, with the URDF that has come on the topic."""
    if not xml.lstrip().startswith("<"):  # or a publisher could name any file
        raise SettingError(f"{TOPIC} does not hold XML; publish the URDF, or set model.arm.urdf")
    return dataclasses.replace(settings, model_arm_urdf=xml.strip())


def with_urdf_beside(settings: Settings, parameter_files: Iterable[Path]) -> Settings:
    """The settings, with a relative path taken from the last parameter file that has it nearby.

    If none has, it is taken from the working directory. A URDF that has been copied to another
    machine with its parameter file is found there too.
    """
    urdf = settings.model_arm_urdf
    if urdf and not urdf.startswith("<"):
        folders = [file.absolute().parent for file in reversed(list(parameter_files))]
        paths = [folder / urdf for folder in (*folders, Path.cwd())]
        paths += [folder / Path(urdf).name for folder in folders if os.path.isabs(urdf)]
        for path in paths:
            if os.path.isfile(path):
                return dataclasses.replace(settings, model_arm_urdf=str(path))
    return settings


def read_urdf(settings: Settings) -> str:
    """The XML. Raises SettingError."""
    urdf = settings.model_arm_urdf
    if urdf is None:
        raise SettingError(
            f"model.arm.urdf is not set, and there is no {TOPIC} to take it from; give the path "
            "of the arm's URDF"
        )
    if urdf.startswith("<"):
        return urdf
    path = _path_of(urdf)
    if not os.path.isfile(path):
        raise SettingError(f"model.arm.urdf: {path.absolute()} is not a file")
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise SettingError(f"model.arm.urdf: {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise SettingError(f"model.arm.urdf: {path} is too large to be a URDF")
    return data.decode("utf-8-sig", errors="replace").strip()


def _path_of(address: str) -> Path:
    if not address.startswith("package://"):
        return Path(os.path.expanduser(address.removeprefix("file://")))
    inside = address.removeprefix("package://")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if os.path.isfile(path := Path(prefix, "share", inside)):
            return path
    raise SettingError(
        f"model.arm.urdf: {address} is not in AMENT_PREFIX_PATH; source its workspace"
    )
