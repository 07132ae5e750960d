# sift: Identified from 'motor.csv': good.
# sift: Held-out fit: speed 97%.
# sift: Online: period 0.02 s, bandwidth 0.92 Hz, memory 1.5 s (0.48 s in a change), trusted from a fit of 85%.
# sift may replace these settings while their checksum is 5d3a1209.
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
      # In Hz. Rows are filtered to it, so that noise does not bias the estimate.
      bandwidth: 0.92
    # The signals' typical sizes, outputs first.
    regressor_scale: [1.0, 0.62]
    # The model that was found. For each output in turn: the weights of the past outputs, of the
    # past inputs, and any offset. `sift replay` names them.
    initial_estimate: [0.8998791092043203, 0.20002651665960178]
    # How readily the estimate leaves that model. Larger is sooner.
    initial_scaled_covariance: 5.1
    # Motion under its square root, in scaled units, is taken for noise.
    epsilon: 0.00022
    # The memory is period / (1 - this). Nearer to 1 is quieter, and slower.
    forgetting_factor: 0.987
    # It may fall this far while the plant is seen to change.
    min_forgetting_factor: 0.958
    # A sample that is so many deviations off is held back as a spike.
    outlier_threshold: 6.0
