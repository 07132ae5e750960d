# Whether a controller may use the model, and the last estimate that it could.

# There is too little evidence for a verdict.
uint8 LEARNING=0
# The model fits samples that it had not seen.
uint8 TRUSTED=1
# The model has been tried and does not fit, or the plant has changed since it did.
uint8 POOR=2

# That of the latest Estimate. Before the first, it holds the node's time.
std_msgs/Header header

# Valid samples since the last reset.
uint64 step

# Resets so far.
uint32 reset_count

# The verdict: one of the constants above.
uint8 trust

# Why, in one sentence, with the setting or signal to look at.
string reason

# 100 (1 - |y - y_simulated| / |y - mean y|) for each output, on samples that the judged estimate
# had not seen. Empty until an estimate has been tried.
float64[] fit

# Samples that have moved the estimate since the last reset.
uint64 updates

# The last estimate that was trusted, n values. Empty if none has been since the last reset.
float64[] trusted_theta

# The lambda in use, for one sample. It is under the parameter's value while a change is followed.
float64 forgetting_factor

# The seconds between the model's samples. 0 while that is unknown.
float64 period
