# sift: Tuned by `sift tune` on 'motor.csv'.
# sift may replace these settings while their checksum is 6ac6d2f1.
/**:
  ros__parameters:
    num_parameters: "auto"
    parameter_names: "auto"
    forgetting_factor: 0.982
    epsilon: 0.0003
    initial_estimate: 0.0
    initial_covariance: 1.0
    q_max: "auto"
    window: "auto"
    regressor_scale: [1.1, 0.66]
    measurement_scale: 1.0
    outlier_threshold: 0.0
    lower_limits: "none"
    upper_limits: "none"
    adapt: true
    state_file: "none"
    state_save_period: 10.0
    reset_on_time_jump: false
    time_jump_threshold: 1.0
    autostart: false
    reliability: "auto"
    queue_depth: 1000
    diagnostics_rate: 1.0
    input_timeout: 1.0
    executor: "auto"
    model:
      inputs: ["volts"]
      outputs: ["speed"]
      output_lags: 1
      input_lags: 1
      delay: 2
      offset: false
      max_gap: "auto"
      period: "none"
      bandwidth: 1.5
      max_age: "auto"
      when_stale: "pause"
      signals: "none"
      equations: "none"
      held: "auto"
      arm:
        urdf: "auto"
        payload_link: "none"
        joints: "auto"
        effort_scale: 1.0
        positions: "auto"
        velocities: "auto"
        efforts: "auto"
        min_speed: 0.02
        tare:
          links: "none"
          viscous_friction: "none"
          coulomb_friction: "none"
          torque_offset: "none"
          rotor_inertia: "none"
    min_forgetting_factor: "none"
    initial_scaled_covariance: "none"
    min_fit: 85.0
