# The answer to one valid sample.

# The sample moved the estimate.
uint8 UPDATED=0
# Every singular value of the regressor was under sqrt(epsilon): theta and P are unchanged.
uint8 NO_INFORMATION=1
# The outlier gate held the sample back: theta and P are unchanged.
uint8 OUTLIER=2
# The parameter `adapt` is false: theta and P are unchanged.
uint8 FROZEN=3

# The header of the sample.
std_msgs/Header header

# Valid samples since the last reset, this one included.
uint64 step

# Resets so far. When it changes, theta may have jumped.
uint32 reset_count

# What the sample did: one of the constants above.
uint8 status

# q, the number of directions that the update excited. 0 unless the status is UPDATED.
uint32 rank

# The n parameters, after the sample.
float64[] theta

# The diagonal of P, n values. P is the estimator's gain, not a calibrated error covariance.
float64[] variance

# y - phi theta before the update, p values.
float64[] innovation
