# The whole of P and its spectrum. P is the estimator's gain, not a calibrated error covariance.
# Scaled units are the user's units unless regressor_scale or measurement_scale is set.

# The node's time when the snapshot was taken.
std_msgs/Header header

# Valid samples since the last reset.
uint64 step

# The name of each of the n parameters.
string[] parameter_names

# The n parameters.
float64[] theta

# P in the user's units: n rows of n values, row-major.
float64[] covariance

# The eigenvalues of P in scaled units, smallest first.
float64[] eigenvalues

# The unit eigenvector of the largest eigenvalue, in scaled units: the combination of parameters
# about which the data has said least.
float64[] least_known_direction

# The largest eigenvalue divided by the smallest.
float64 condition_number

# No eigenvalue can exceed this (Theorem 3 of the SIFt-RLS paper).
float64 upper_bound

# No eigenvalue can be under this (Theorem 3, with the largest regressor seen as beta).
float64 lower_bound
