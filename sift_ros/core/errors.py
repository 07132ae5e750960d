"""The errors of sift_ros. Whatever raises one has changed nothing."""


class SiftError(ValueError):
    """Bad input. The message names the cause."""


class SettingError(SiftError):
    """A setting or a prior is not allowed."""


class SampleError(SiftError):
    """A regressor or a measurement cannot be used."""


class WindupError(SampleError):
    """The step would take the estimate or its covariance out of the range of float64."""
