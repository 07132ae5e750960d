# Every parameter of the estimator. As shipped it fits `ros2 run sift_ros example_source`.
# A key that is commented out shows its default, or an example after "e.g.".
# Left out or `auto`, lambda, epsilon, the prior and the scales are the model's own, if it has any.
# In a list, write every number with a decimal point: ROS refuses [1, 0.5].

/**:  # any node name, in any namespace
  ros__parameters:

    # n, the length of theta. Leave it out if a model is set.
    num_parameters: 4
    # Names for diagnostics and plots, e.g. [mass, friction].
    # parameter_names: auto

    # lambda in (0, 1]. An excited direction remembers about 1 / (1 - lambda) samples. The
    # example's parameters change fast; on a robot, 0.95 to 0.999 is usual. Live.
    forgetting_factor: 0.5
    # true finds the memory, the scales and the threshold by itself, so that only num_parameters is
    # needed. forgetting_factor, epsilon and window then have no effect on theta.
    # self_tuning: false
    # lambda may fall this far while the innovations say that the plant has changed, e.g. 0.7. Live.
    # min_forgetting_factor: none
    # Singular values of the regressor under sqrt(epsilon) are dropped. Keep that root above the
    # regressor's noise, here 0.01, or P grows towards (1 - lambda) / epsilon. Live.
    epsilon: 1.0e-2

    # theta at the start and after a reset: one number, or n.
    # initial_estimate: 0.0
    # P at the start and after a reset: one number, n for the diagonal, or n x n row by row.
    # Larger means less trust in initial_estimate.
    # initial_covariance: 1.0
    # Or this multiple of I in scaled units, which is what `sift identify` writes.
    # initial_scaled_covariance: none

    # Update on this many recent samples at once, which tracks correlated regressors far faster.
    # auto is 1, or with a model the length of z.
    # window: auto
    # The typical size of each column of the regressor, and of each row's noise. Set them when
    # units are mixed, so that one epsilon fits all.
    # regressor_scale: 1.0
    # measurement_scale: 1.0
    # Steps of at most this rank take O(q n^2), the others O(n^3). It changes only the speed.
    # q_max: auto

    # Hold back a sample whose innovation exceeds this many robust standard deviations; 8 is a
    # good start, and 0 is off. Live.
    # outlier_threshold: 0.0
    # theta stays inside these, e.g. [0.1, -.inf, -.inf, -.inf].
    # lower_limits: none
    # upper_limits: none
    # false holds theta and P and goes on publishing. Live.
    # adapt: true

    # A model is trusted while its error bound is at most 100 less this, in percent. Live.
    # min_fit: 85.0

    # Go on from this file after a restart, e.g. ~/.ros/arm_state.npz.
    # state_file: none
    # Seconds between saves.
    # state_save_period: 10.0

    # Return to the prior when stamps jump back by more than time_jump_threshold seconds.
    # reset_on_time_jump: false
    # time_jump_threshold: 1.0

    # Configure and activate at start-up. The launch files set this.
    # autostart: false
    # Of the input: auto, reliable or best_effort. auto is reliable unless a publisher is not.
    # reliability: auto
    # Messages that may wait on each input before some are lost.
    # queue_depth: 1000
    # Of ~/covariance and /diagnostics, in Hz.
    # diagnostics_rate: 1.0
    # Seconds of silence after which diagnostics warn.
    # input_timeout: 1.0
    # auto is rclpy's EventsExecutor where it exists; single_threaded is the stock one.
    # executor: auto

    # Build the regressor from ordinary topics instead of taking Sample messages.
    # diff_drive.yaml is a whole example.
    # model:
      # The signals u and y, e.g. [/cmd_vel.twist.linear.x].
      # inputs: none
      # outputs: none
      # How many past outputs and inputs explain the present output.
      # output_lags: 2
      # input_lags: 2
      # The dead time from input to output, in samples: one for all inputs, or one for each.
      # delay: 0
      # Estimate a constant for each output.
      # offset: false
      # A longer pause between samples, in seconds, clears the lags. auto is three periods.
      # max_gap: auto
      # Seconds between the model's samples, e.g. 0.02. Signals are brought onto this grid.
      # period: none
      # Hz up to which the model must be right, e.g. 2.0. Without it, sensor noise biases the fit.
      # bandwidth: none
      # Hz under which drift and loads are kept out of the estimate, e.g. half the bandwidth.
      # high_pass: none
      # Hz of each hum to keep out of it, e.g. [1.3].
      # notches: none
      # Seconds after which a held value is stale. auto is three of its own periods; none holds.
      # max_age: auto
      # pause stops learning; zero takes a stale input as 0, as a robot with a timeout does.
      # when_stale: pause
      # true pairs a measurement with the command after it. auto does in a file with control limits.
      # commands_follow: auto
      # For each output, the span at which it wraps, e.g. 360.0 for degrees; 0.0 if it does not.
      # wrap: none
      # For each output, how far off initial_estimate may be, in percent. `sift identify` writes it.
      # error_bound: none
      # For each output, what the model cannot explain from sample to sample. identify writes it.
      # noise: none
      # Those of the inputs that are measured and not commanded. The controller feeds them forward.
      # measured_inputs: none

      # The actuators, in the order in which a command meets them. Each key takes one value for all
      # inputs or one for each, in the command's units. `sift identify` finds them.
      # saturation:
        # A command beyond these does no more than they do.
        # lower: none
        # upper: none
      # The most by which the actuator follows its command in a second.
      # rate_limit: none
      # A smaller command does nothing, and a larger one passes unchanged.
      # least_command: none
      # dead_zone:
        # A command between these does nothing. Outside, it counts from the nearer one.
        # lower: none
        # upper: none
      # curve:
        # Rising points, equally many for each input in turn, and what the model gets at each.
        # commands: none
        # effects: none
      # schedule:
        # The signal that an input's effect follows, such as the speed for a steering angle.
        # signal: none
        # Its rising values, equally many for each input in turn, and the factor at each.
        # values: none
        # factors: none
      # friction:
        # The share of the command that it takes while its output moves forwards.
        # coulomb: none
        # That output's index. auto is the input's own.
        # output: auto
        # 0 if the output is a speed, and 1 if it is a position.
        # derivative: 0
        # A measured speed under this is noise around a standstill.
        # standstill: none

      # In place of inputs and outputs: equations in named signals, as in dc_motor.yaml.
      # signals: none
      # equations: none
      # held: auto
      # averaged: 1

      # Or an arm's payload, as in arm.yaml, which explains these.
      # arm:
        # urdf: auto
        # payload_link: none
        # joints: auto
        # effort_scale: 1.0
        # positions: auto
        # velocities: auto
        # efforts: auto
        # min_speed: 0.02
        # What `sift identify` finds on a run without a payload.
        # tare:
          # links: none
          # viscous_friction: none
          # coulomb_friction: none
          # torque_offset: none
          # rotor_inertia: none

    # For the controller and for excite. A list has a value for each input, or for each output.
    # control:
      # Of each command. Both nodes require them.
      # lower_limits: none
      # upper_limits: none
      # Of each command, per second.
      # rate_limits: none
      # Sent on deactivation, on exit, and while a measurement or the reference is stale.
      # safe_command: 0.0
      # Seconds in which an output should follow its reference. Live.
      # response_time: auto
      # A signal for each output, e.g. [/cmd_vel_in.linear.x], or this Float64MultiArray.
      # references: ~/reference
      # true sends the safe command while every reference is exactly 0, as suits a mobile base.
      # rest_at_zero: false
      # Of each output. The plan keeps within them, and excite too unless it has its own.
      # lower_bounds: none
      # upper_bounds: none
      # Where to publish, if a multiplexer follows. model.inputs then says what the machine got.
      # commands: none
      # For each command topic, the rest of its message, e.g. ["{header: {frame_id: base_link}}"].
      # templates: none
      # Seconds after which a measured input or a schedule's signal is stale; none holds it.
      # signal_timeout: 2.0
      # Seconds after which a reference is stale. none holds a set point that is sent once.
      # reference_timeout: 0.5
      # The same for a measurement. auto is five periods, and at least 0.25 (for excite, 0.5).
      # measurement_timeout: auto
      # Seconds after which the solver is late. auto is the period, and at least 0.1.
      # solver_timeout: auto
      # The node whose ~/model to take. auto is the one that this file names, else sift_estimator.
      # estimator: auto
    # excite:
      # The CSV file to write, which must not exist. Required.
      # log: none
      # Seconds at the most.
      # duration: 120.0
      # Of each output. Crossing one ends the run.
      # lower_bounds: none
      # upper_bounds: none
      # Under a loop of your own: the signals to move, their limits, and where they begin and end.
      # set_points: none
      # set_point_lower_limits: none
      # set_point_upper_limits: none
      # safe_set_point: 0.0
