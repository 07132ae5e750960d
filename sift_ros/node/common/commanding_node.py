"""A node that commands a machine, from the same parameter file as the estimator."""

from collections.abc import Sequence

from rclpy.parameter import Parameter

from sift_ros.core import SettingError
from sift_ros.node.common.lifecycle import SessionNode
from sift_ros.node.common.parameters import rule_name
from sift_ros.pipeline import parse_settings
from sift_ros.pipeline.config.parameter_file import Sections, is_for_estimator, matches
from sift_ros.pipeline.config.settings import DEFINITIONS, to_parameters

_USUAL_ESTIMATOR = "sift_estimator"


class CommandingNode(SessionNode):
    """Takes what the files say to its estimator, unless they or `-p` tell this node otherwise."""

    estimator: str
    """That node's full name."""

    def _adopt(self, files: Sequence[Sections], rules: Sequence[str]) -> Sequence[Sections]:
        name, self.estimator = self.get_fully_qualified_name(), self._find_estimator(files)
        shared: dict[str, object] = {}
        own = set(map(rule_name, rules))
        for pattern, values in (each for sections in files for each in sections.items()):
            if matches(pattern, self.estimator):
                # A wildcard has reached this node through ROS, but may override an earlier section.
                shared |= {
                    key: value
                    for key, value in values.items()
                    if key in shared or not matches(pattern, name)
                }
            elif matches(pattern, name):
                own |= values.keys()
        shared = {key: value for key, value in shared.items() if key not in own}
        typed = to_parameters(parse_settings(shared))  # the files' numbers are still text
        for key in shared.keys() & typed.keys():
            self._parameter_overrides[key] = Parameter(key, value=typed[key])
        if "use_sim_time" in shared:  # rclpy has declared this one already
            self.set_parameters([Parameter("use_sim_time", value=shared["use_sim_time"] is True)])
        return [
            {name if matches(key, self.estimator) else key: values}
            for sections in files
            for key, values in sections.items()
        ]

    def _find_estimator(self, files: Sequence[Sections]) -> str:
        namespace = self.get_namespace().rstrip("/")
        given = self._parameter_overrides.get("control.estimator")
        if wanted := DEFINITIONS["control.estimator"].parse(given.value if given else "auto"):
            return self._full_name(wanted)
        # A section in another namespace is another robot's, whose commands are not ours to send.
        named = {
            full
            for sections in files
            for pattern, values in sections.items()
            if is_for_estimator(pattern, values) and "*" not in (last := pattern.split("/")[-1])
            if matches(pattern, full := f"{namespace}/{last}")
        } - {self.get_fully_qualified_name()}
        if len(named) > 1:
            raise SettingError(
                f"the parameter file is for {' and '.join(sorted(named))}; choose one with "
                "control.estimator"
            )
        return named.pop() if named else self._full_name(_USUAL_ESTIMATOR)

    def _full_name(self, name: str) -> str:
        try:
            return str(self.resolve_topic_name(name, only_expand=True))
        except (RuntimeError, ValueError):
            raise SettingError(f"control.estimator is {name!r}, which is no node's name") from None
