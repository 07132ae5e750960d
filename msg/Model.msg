# On ~/model: the last trusted model, else the parameter file's.
# On ~/latest_model: the quick estimate. No bound vouches for it, so its trust is always LEARNING.
#
#   y[k] = A_1 y[k-1] + ... + A_na y[k-na] + B_0 v[k-d] + ... + B_(nb-1) v[k-d-nb+1] + offset
#
# v is what the actuators make of the commands. Other kinds of model than ARX leave the lags, the
# delays, the matrices and the actuators empty.

# That of the latest Estimate. Before the first, it holds the node's time.
std_msgs/Header header

# Valid samples since the last reset, and resets so far.
uint64 step
uint32 reset_count

# Whether a model has been trusted for all outputs since the last reset. While only some outputs
# are trusted, their rows of theta are the estimate's, and the others stay as they were.
bool was_trusted

# The m inputs and the p outputs, as the parameters name them.
string[] inputs
string[] outputs

# What output_trust, error_bound and disturbance each have a value for: an ARX model's outputs, the
# equations, or an arm's joints. Empty for Sample messages, whose rows have no names.
string[] row_names

# The seconds between the model's samples. 0 while that is unknown.
float64 period

string[] parameter_names
float64[] theta

# na and nb.
uint32 output_lags
uint32 input_lags

# For each input: d in samples, and the dead time in seconds that it stands for.
uint32[] delays
float64[] dead_times

# Row-major, with the shapes (na, p, p), (nb, p, m) and (p).
float64[] a
float64[] b
float64[] offset

# One for each input.
Actuator[] actuators

# For each output, one of ModelQuality's constants.
uint8[] output_trust

# For each output, a 95% bound in percent on the RMS error of this model's response to steps.
# Infinite while the data cannot say.
float64[] error_bound

# For each output, the slow part of what was measured that this model does not explain.
float64[] disturbance

# Their number and order follow from the parameters alone, and so never change in a run.
Quantity[] quantities
