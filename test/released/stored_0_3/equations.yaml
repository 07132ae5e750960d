# sift: Identified from 'motor.csv': good.
# sift: equation 1: error bound 9.9%, held-out fit 92%.
# sift: Online: period 0.02 s, bandwidth 7.5 Hz, memory 120 s (0.29 s in a change).
# sift: A replay of this log ends trusted.
# sift may replace these settings while their checksum is a6bbb116.
/**:
  ros__parameters:
    model:
      signals:
        v: "speed"
        u: "volts"
      equations: ["u = kv * v + ka * der(v) + kc * sign(v)"]
      # Seconds between the model's samples. Signals are brought onto this grid.
      period: 0.02
      # In samples, for each signal: how much later it acts than it is logged.
      delay: [0, 1]
      # In Hz: where the parameters depend least on it, and on the noise.
      bandwidth: 7.5
    # The RMS error of each equation.
    measurement_scale: [0.044]
    # The size of each parameter's column, over that of the equations' errors.
    regressor_scale: [18.0, 66.0, 21.0]
    # As found: kv, ka, kc.
    initial_estimate: [0.520558, 0.108499, 0.0615775]
    # How readily the estimate leaves that model. Larger is sooner.
    initial_scaled_covariance: 0.0068
    # Motion under its square root, in scaled units, is taken for noise.
    epsilon: 0.017
    # The memory is period / (1 - this). Nearer to 1 is quieter, and slower.
    forgetting_factor: 0.99983
    # It may fall this far while the plant is seen to change.
    min_forgetting_factor: 0.932
