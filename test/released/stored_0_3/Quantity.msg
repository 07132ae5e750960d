# A number that describes a model, for plotting.

# Such as "steady-state gain: speed <- volts", "time constant: mode 1" or "mass: payload".
string name

# Empty if it follows from the signals' own units.
string unit

# NaN while the model has no such quantity.
float64 value

# Half the width of its 95% interval. Infinite while the data cannot say.
float64 error
