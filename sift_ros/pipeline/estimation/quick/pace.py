"""How often the quick rule steps. A step is dear, and there is seldom anything to learn."""

# An RMS error is news if it is so many times the mean of those of about so many steps.
_NEWS, _USUAL_STEPS = 2.0, 16
# After any news so many steps are all made. From then on one of so many is, so that the shortest
# window still sees every row.
_STEPS = 4


class Pace:
    """For one channel of the quick estimate."""

    def __init__(self) -> None:
        self._usual, self._calm_steps = 0.0, 0

    def is_worthwhile(self, error: float) -> bool:
        """Whether to make a step that is due. `error` is the RMS error on its new rows."""
        self._calm_steps = 0 if error > _NEWS * self._usual else self._calm_steps + 1
        self._usual += (error - self._usual) / _USUAL_STEPS
        return self._calm_steps < _STEPS or not self._calm_steps % _STEPS

    def alert(self) -> None:
        """A step has found something."""
        self._calm_steps = 0
