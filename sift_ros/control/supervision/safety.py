"""When a loop must give way to the safe command, and when it may go on."""

import math

import numpy as np

from sift_ros.control.limits import Bounds
from sift_ros.control.predictive.loop import Loop
from sift_ros.control.supervision.answers import AnswerWatch, NoAnswer, margin_of
from sift_ros.core.checks import Array

# In shares of its range, an output is far outside its bounds from the first number, and still
# leaving once it has gone the second number beyond the nearest that it has been since.
_FAR, _LEAVING = 0.1, 0.1
# The reference is back where the output is within this share of the output's scale.
_NEAR = 0.03


class Safety:
    """A fault lasts until its own condition for going on is met, or until `clear` is called."""

    def __init__(self, names: tuple[str, ...], bounds: Bounds, scales: Array, wrap: Array) -> None:
        self._names, self._bounds, self._scales, self._wrap = names, bounds, scales, wrap
        widths = bounds.upper - bounds.lower
        self._ranges = np.where(np.isfinite(widths), widths, scales)
        self._watch: AnswerWatch | None = None
        self.clear()

    @property
    def question(self) -> Array | None:
        """While the machine is being asked whether it answers, the effects to give it."""
        return self._watch.question if self._watch else None

    def clear(self) -> None:
        """Whatever was wrong has been seen to."""
        self.fault = ""
        self._silence: NoAnswer | None = None
        self._output, self._near, self._error = 0, _NEAR * self._scales, 0.0
        self._nearest = np.full(len(self._names), np.inf)
        self._resting_at: Array | None = None

    def pause(self) -> None:
        """The commands are not the plan's for now."""
        if self._watch:
            self._watch.interrupt()

    def begin(self, loop: Loop) -> None:
        """A new loop takes over."""
        self._watch = AnswerWatch(loop)

    def ends(self, loop: Loop, references: Array) -> bool:
        """Whether this loop must be dropped, with all that it has wound up. `fault` says why."""
        if self._bounds.are_finite and self._is_leaving(loop.averaged):
            return True
        watch = self._watch
        assert watch
        if not (silence := watch.observe(loop, references)):
            return False
        i = self._output = watch.output
        self._silence = silence
        self._near = np.maximum(margin_of(loop), _NEAR * self._scales)
        self._error = float(self._errors(loop.measured, references)[i])
        if silence is NoAnswer.WRONG_WAY:
            self.fault = (
                f"{self._names[i]} moves against its commands; check the wiring and the signs, "
                "and then deactivate and activate the controller"
            )
        elif not references[i] and abs(self._error) < self._near[i]:
            self._resting_at = references  # it stands as it should, perhaps held by friction
        else:
            self.fault = (
                f"{self._names[i]} does not answer its commands, as with an emergency stop, a "
                "blocked drive or a stuck sensor; it goes on once the reference is back at it"
            )
        return True

    def holds(self, outputs: Array, references: Array) -> bool:
        """While no loop runs: whether the safe command must stay.

        After a fault it stays for as long as nothing else is asked for. The machine may still be
        dead, and noise would wind a loop up again.
        """
        if not self.fault and self._resting_at is None:
            return False
        errors, i = self._errors(outputs, references), self._output
        if self._silence is NoAnswer.SILENT and self.fault:
            # A sensor may have stuck right at its reference. Then that has to move first.
            has_moved = abs(errors[i] - self._error) > self._near[i] or not references[i]
            if has_moved and errors[i] * math.copysign(1, self._error) < self._near[i]:
                self.fault, self._resting_at = "", references
        elif not self._silence and not self._bounds.excess(outputs).any():
            self.fault = ""
        if self._resting_at is not None:
            has_left = np.abs(references) > np.abs(self._resting_at)
            is_asked = (has_left | (np.abs(errors) > 2 * self._near)).any()
            self._resting_at = None if is_asked else references
        return bool(self.fault) or self._resting_at is not None

    def _errors(self, outputs: Array, references: Array) -> Array:
        errors, wrap = references - outputs, self._wrap
        return np.asarray(errors - wrap * np.round(errors / np.where(wrap, wrap, np.inf)))

    def _is_leaving(self, outputs: Array) -> bool:
        excess = self._bounds.excess(outputs) / self._ranges
        self._nearest = np.where(excess > _FAR, np.minimum(self._nearest, excess), np.inf)
        for i in np.flatnonzero(excess > self._nearest + _LEAVING):
            self.clear()
            self.fault = (
                f"{self._names[i]} is {outputs[i]:.3g}, far outside its bounds and still leaving; "
                "it goes on once that is back inside"
            )
            return True
        return False
