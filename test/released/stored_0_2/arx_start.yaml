/**:
  ros__parameters:
    model.inputs: [volts]
    model.outputs: [speed]
    model.output_lags: 1
    model.input_lags: 1
    model.delay: 2
    model.bandwidth: 1.5
