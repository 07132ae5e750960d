# sift: Identified from 'motor.csv': good.
# sift: Held-out fit: equation 1 99%.
# sift: Online: period 0.02 s, bandwidth 2 Hz, memory 1.5 s (1 s in a change), trusted from a fit of 85%.
# sift may replace these settings while their checksum is 8f3b86e6.
/**:
  ros__parameters:
    model:
      signals:
        v: "speed"
        u: "volts"
      equations: ["u = kv * v + ka * der(v)"]
      # Seconds between the model's samples. Signals are brought onto this grid.
      period: 0.02
      # In samples, for each signal: how much later it acts than it is logged.
      delay: [0, 1]
      # In Hz: where the parameters depend least on it, and on the noise.
      bandwidth: 2.0
    # The RMS error of each equation.
    measurement_scale: [0.0037]
    # The size of each parameter's column, over that of the equations' errors.
    regressor_scale: [260.0, 690.0]
    # As found: kv, ka.
    initial_estimate: [0.500197, 0.0947962]
    # How readily the estimate leaves that model. Larger is sooner.
    initial_scaled_covariance: 0.26
    # Motion under its square root, in scaled units, is taken for noise.
    epsilon: 0.0014
    # The memory is period / (1 - this). Nearer to 1 is quieter, and slower.
    forgetting_factor: 0.987
    # It may fall this far while the plant is seen to change.
    min_forgetting_factor: 0.98
