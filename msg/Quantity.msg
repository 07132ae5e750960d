# A number that describes a model, for plotting.

# Such as "gain: linear.x <- cmd_vel linear.x", "time constant 1" or "mass".
string name

# Empty if it follows from the signals' own units.
string unit

# NaN while the model has no such quantity.
float64 value

# Half the width of its 95% interval. Infinite while the data cannot say.
float64 error
