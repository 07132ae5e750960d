/**:
  ros__parameters:
    model.inputs: [volts]
    model.outputs: [speed]
    control.lower_limits: -1.0
    control.upper_limits: 1.0
    control.rate_limits: 20.0
