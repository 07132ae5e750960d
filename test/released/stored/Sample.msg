# One observation of y = phi theta. The number of rows p may change from one message to the next.

# When the observation was made. Copied to the Estimate that answers it.
std_msgs/Header header

# phi: p rows of n values, row-major.
float64[] regressor

# y: p values.
float64[] measurement
