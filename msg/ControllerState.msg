# The controller after one step. It is published for each measurement that is answered, and while
# the controller is stopped.

std_msgs/Header header

# These have a value for each output. One that is not known is NaN.
string[] output_names
float64[] references
float64[] outputs

# These have a value for each input.
string[] input_names
float64[] commands
# The estimated disturbance, as the change of each input that would do the same.
float64[] load
# "lower", "upper", "rate", or empty if the command is free.
string[] limits_in_force

# In seconds: the one aimed at now.
float64 response_time

# Why the safe command is being sent. Empty while it controls.
string stop_reason
