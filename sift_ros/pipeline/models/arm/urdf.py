"""Cuts a URDF down to what an arm's dynamics needs, and says what is wrong with one."""

import difflib
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, NoReturn
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from sift_ros.core import SettingError

MAX_JOINTS = 32

_MOVING = ("revolute", "continuous", "prismatic")
_XACRO = "this is a xacro file, not a URDF; expand it first: xacro arm.urdf.xacro > arm.urdf"
# The numbers that the dynamics reads: for each element, its attributes and their lengths.
_NUMBERS = {
    "origin": {"xyz": 3, "rpy": 3},
    "axis": {"xyz": 3},
    "mass": {"value": 1},
    "inertia": dict.fromkeys(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), 1),
}
_LISTED = 12


class Joint(NamedTuple):
    """One that is measured. Its values are 0 where the URDF gives none."""

    name: str
    slides: bool
    effort_limit: float
    travel: float
    damping: float
    friction: float


class Urdf(NamedTuple):
    """An arm."""

    xml: str
    """Only inertias and kinematics. The measured joints turn or slide, and all others are fixed."""
    joints: tuple[Joint, ...]
    payload_link: str
    locked: tuple[str, ...]
    """The joints between the base and the payload that can move, but are not measured."""


def prepare_urdf(xml: str, payload_link: str, names: Sequence[str] | None) -> Urdf:
    """`names` are those of the measured joints; by default, all that carry the payload.

    Raises:
        SettingError: With the cause.
    """
    robot = _parse(xml)
    links, joints = (_by_name(robot, tag) for tag in ("link", "joint"))
    if payload_link not in links:
        _unknown("model.arm.payload_link", payload_link, "link", links)
    chain = [name for name in _chain(joints, links, payload_link) if _carries(name, joints[name])]
    if names is None:
        names = [name for name in chain if joints[name].find("mimic") is None]
    _check_measured(names, joints, chain, payload_link)

    small = Element("robot", name="arm")
    small.extend([_bare_link(name, link) for name, link in links.items()])
    small.extend([_bare_joint(name, joint, name in names) for name, joint in joints.items()])
    return Urdf(
        ElementTree.tostring(small, encoding="unicode"),
        tuple(_describe(name, joints[name]) for name in names),
        payload_link,
        tuple(name for name in chain if name not in names),
    )


def _parse(xml: str) -> Element:
    """Without namespaces, since Gazebo's tags often have prefixes that nothing declares."""
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.EntityDeclHandler = lambda *_: _refuse("it declares an entity, which no URDF needs")
    try:
        parser.Parse(xml, True)
    except (expat.ExpatError, UnicodeError) as error:
        _refuse(f"it is not XML: {error}")
    robot = builder.close()
    if any(element.tag.startswith("xacro:") for element in robot.iter()):
        _refuse(_XACRO)
    if robot.tag != "robot":
        _refuse(f"it begins with <{robot.tag[:40]}>, and a URDF with <robot>")
    return robot


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.findall(tag):
        name = element.get("name")
        if not name or name in found:
            _refuse(f"two {tag}s are named {name}" if name else f"a {tag} has no name")
        if "${" in name or "$(" in name:
            _refuse(_XACRO)
        found[name] = element
    return found


def _chain(joints: dict[str, Element], links: Collection[str], link: str) -> list[str]:
    """The joints from the base to a link. The links must make one tree."""
    above: dict[str, tuple[str, str]] = {}
    for name, joint in joints.items():
        parent, child = (_attribute(joint, tag, "link") for tag in ("parent", "child"))
        if parent not in links or child not in links:
            missing = child if parent in links else parent
            _refuse(f"the joint {name} needs the link {missing!r}, which it does not have")
        if child in above:
            _refuse(f"the link {child} is the child of both {above[child][0]} and {name}")
        above[child] = name, parent
    if len(roots := [name for name in links if name not in above]) != 1:
        _refuse(f"its links must hang from one base, not from {_some(roots)}")
    chain: list[str] = []
    while link in above:
        name, link = above.pop(link)
        chain.insert(0, name)
    if link not in roots:
        _refuse(f"its joints make a loop through the link {link}")
    return chain


def _check_measured(
    names: Sequence[str], joints: dict[str, Element], chain: list[str], payload_link: str
) -> None:
    moving = [name for name, joint in joints.items() if _moves(joint)]
    for name in names:
        if name not in moving:
            _unknown("model.arm.joints", name, "revolute, continuous or prismatic joint", moving)
    if not set(names) & set(chain):
        raise SettingError(
            f"no measured joint lies between the base and {payload_link}; check "
            "model.arm.payload_link and model.arm.joints"
        )
    if len(names) > MAX_JOINTS:
        raise SettingError(f"model.arm.joints has {len(names)} joints; at most {MAX_JOINTS} can be")
    for name in chain:
        # One that is measured in its leader's place is a joint like any other.
        leader = _attribute(joints[name], "mimic", "joint")
        if leader and (leader in names or name not in names):
            _refuse(
                f"{name} mimics {leader} and carries the payload; an arm with such a linkage "
                "needs model.equations"
            )


def _carries(name: str, joint: Element) -> bool:
    """Whether a joint on the way to the payload moves. To weld one would give wrong torques."""
    if not _moves(joint) and (kind := joint.get("type", "")) != "fixed":
        _refuse(
            f"the joint {name} carries the payload and has the type {kind[:40]!r}; only "
            f"{', '.join(_MOVING)} and fixed are known, so make it fixed if it does not move"
        )
    return _moves(joint)


def _moves(joint: Element) -> bool:
    return joint.get("type") in _MOVING


def _bare_link(name: str, link: Element) -> Element:
    bare, inertial = Element("link", name=name), link.find("inertial")
    if inertial is not None:
        copy = ElementTree.SubElement(bare, "inertial")
        copy.extend([_numbers(inertial, tag, name) for tag in ("origin", "mass", "inertia")])
    return bare


def _bare_joint(name: str, joint: Element, is_measured: bool) -> Element:
    # A continuous joint is a revolute one without limits, which the dynamics does not look at.
    kind = "prismatic" if joint.get("type") == "prismatic" else "revolute"
    bare = Element("joint", name=name, type=kind if is_measured else "fixed")
    bare.extend([Element(tag, link=_attribute(joint, tag, "link")) for tag in ("parent", "child")])
    bare.append(_numbers(joint, "origin", name))
    if is_measured:
        axis = _floats(_attribute(joint, "axis", "xyz") or "1 0 0", 3, f"axis of {name}")
        if not (length := math.hypot(*axis)):
            _refuse(f"the axis of {name} has no direction")
        bare.append(Element("axis", xyz=" ".join(repr(each / length) for each in axis)))
        bare.append(Element("limit", effort="1", velocity="1"))
    return bare


def _describe(name: str, joint: Element) -> Joint:
    def number(tag: str, key: str) -> float:
        return _floats(_attribute(joint, tag, key, "0"), 1, f"{tag} {key} of {name}")[0]

    return Joint(
        name,
        joint.get("type") == "prismatic",
        number("limit", "effort"),
        abs(number("limit", "upper") - number("limit", "lower")),
        number("dynamics", "damping"),
        number("dynamics", "friction"),
    )


def _numbers(parent: Element, tag: str, owner: str) -> Element:
    """A copy of a child, with each of its numbers checked, and 0 for those that it leaves out."""
    copy = Element(tag)
    for key, count in _NUMBERS[tag].items():
        values = _floats(
            _attribute(parent, tag, key, "0 " * count), count, f"{tag} {key} of {owner}"
        )
        copy.set(key, " ".join(map(repr, values)))
    return copy


def _floats(text: str, count: int, what: str) -> list[float]:
    if "$" in text:
        _refuse(_XACRO)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if len(values) != count or any(map(math.isnan, values)):
        wanted = "a number" if count == 1 else f"{count} numbers"
        _refuse(f"the {what} is {repr(text[:40]) if text else 'empty'}; it must be {wanted}")
    if not what.startswith("limit") and max(map(abs, values)) > 1e12:
        _refuse(f"the {what} is {text[:40]!r}, which is too large")
    return values


def _attribute(parent: Element, tag: str, key: str, default: str = "") -> str:
    child = parent.find(tag)
    return default if child is None else child.get(key, default)


def _unknown(setting: str, name: str, kind: str, choices: Collection[str]) -> NoReturn:
    ranked = difflib.get_close_matches(name, choices, n=max(len(choices), 1), cutoff=0)
    raise SettingError(f"{setting}: the URDF has no {kind} {name!r}; it has {_some(ranked)}")


def _some(names: Sequence[str]) -> str:
    return (", ".join(names[:_LISTED]) or "none") + (", ..." if len(names) > _LISTED else "")


def _refuse(cause: str) -> NoReturn:
    raise SettingError(f"model.arm.urdf: {cause}")
