# The estimator of adaptive_control.launch.py. estimator.yaml explains every key.

/**:
  ros__parameters:
    # The plant reports each speed together with the effort that led to it, so there is no delay
    # between the two, however late the controller is.
    model:
      inputs: ["plant/state.effort[left]", "plant/state.effort[right]"]
      outputs: ["plant/state.velocity[left]", "plant/state.velocity[right]"]
      output_lags: 1
      input_lags: 1
    # A memory of 5 s, which falls to a few samples when the payload arrives.
    forgetting_factor: 0.998
    min_forgetting_factor: 0.6
    # During a hold, feedback turns the plant's noise into about 0.015 of effort; sqrt(epsilon)
    # is above that.
    epsilon: 2.5e-3
    # Long enough to hold a step of the set point and the response to it.
    window: 40
    initial_covariance: 100.0
