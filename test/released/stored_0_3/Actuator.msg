# What becomes of one command before the linear model gets it, in this order and in the command's
# units. A part that is absent has the values that make it do nothing.

float64 saturation_lower
float64 saturation_upper

# Per second.
float64 rate_limit

# A command between the edges does nothing. Outside, it counts from the nearer edge.
float64 dead_zone_lower
float64 dead_zone_upper

# Straight lines join these points, and go on beyond the ends. Empty if there is no curve.
float64[] curve_commands
float64[] curve_effects

# After the dead time, friction takes this much, times the sign of the output with this index. If
# friction_derivative is 1, that output is a position, and the sign is that of its change.
float64 friction
uint32 friction_output
uint8 friction_derivative

# A measured speed under this is noise around a standstill.
float64 friction_standstill
