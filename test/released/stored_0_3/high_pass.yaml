# sift: Identified from 'motor.csv': good.
# sift: speed: error bound 0.37%, held-out fit 97%.
# sift: Online: period 0.02 s, bandwidth 1.7 Hz, memory 11 s (0.12 s in a change).
# sift: A replay of this log ends trusted.
# sift: as written: control.lower_limits=830e8df7 control.rate_limits=212328c0
# sift: as written: control.upper_limits=ee7b3568 model.dead_zone.lower=69254460
# sift: as written: model.dead_zone.upper=d44c67dd
# sift may replace these settings while their checksum is 29bdeae9.
/**:
  ros__parameters:
    model:
      # What drives the plant.
      inputs: ["volts"]
      # What is measured. Each message with the first makes a sample.
      outputs: ["speed"]
      # Seconds between the model's samples. Signals are brought onto this grid.
      period: 0.02
      # The past samples of each output, and of each input, in a prediction.
      output_lags: 1
      input_lags: 1
      # In samples, for each input: the dead time, and one for a held input to act.
      delay: 2
      # Whether there is a constant term, as around an operating point.
      offset: false
      # A command between these does nothing. Outside, it counts from the edge.
      dead_zone:
        lower: [-0.10039632114855523]
        upper: [0.10043693416910099]
      # For each output, how far off initial_estimate may be, in percent.
      error_bound: [0.367]
      # In Hz. Rows are filtered to it, so that noise does not bias the estimate.
      bandwidth: 1.7
      # In Hz. What is slower is taken for a drift or a load, and not learned.
      high_pass: 0.83
    # The signals' typical sizes, outputs first.
    regressor_scale: [0.89, 0.59]
    # The model that was found. For each output in turn: the weights of the past outputs, of the
    # past inputs, and any offset. `sift replay` names them.
    initial_estimate: [0.9001094508830946, 0.19987207724652917]
    # How readily the estimate leaves that model. Larger is sooner.
    initial_scaled_covariance: 0.042
    # Motion under its square root, in scaled units, is taken for noise.
    epsilon: 0.00015
    # The memory is period / (1 - this). Nearer to 1 is quieter, and slower.
    forgetting_factor: 0.9981
    # It may fall this far while the plant is seen to change.
    min_forgetting_factor: 0.83
    # A sample that is so many deviations off is held back as a spike.
    outlier_threshold: 6.0
    # So many filtered rows make one update.
    window: 16
    # The limits and wishes for the controller, and for excite.
    control:
      lower_limits: -1.0
      upper_limits: 1.0
      rate_limits: 20.0
