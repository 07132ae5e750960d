# All that excite and the controller need to be told about a machine. Copy it, and put in your own
# signals and limits. `sift identify log.csv --params limits.yaml` adds the model to it.
# These are those of the simulated base, `ros2 run sift_ros example_wheeled_base`.

/**:
  ros__parameters:
    model:
      # The commands: numbers in any messages, such as heater.data or commands.data[0]. The type is
      # the subscriber's. A topic without a leading / lies in the launch file's `namespace`, so one
      # file serves several robots.
      inputs: [cmd_vel.twist.linear.x, cmd_vel.twist.angular.z]
      # What to control: numbers in any messages. Each message of the first is answered.
      outputs: [odom.twist.twist.linear.x, odom.twist.twist.angular.z]

    control:
      # Of each command. excite goes all the way to them, so leave the machine room.
      lower_limits: [-0.8, -2.0]
      upper_limits: [0.8, 2.0]
      # Per second.
      # rate_limits: [4.0, 10.0]
      # What stops the machine. It is sent on any doubt, and last of all. For a position command,
      # 0 is a move: give a position that is safe to go to.
      safe_command: 0.0
      # What each output should follow. Without this, a Float64MultiArray on
      # sift_controller/reference.
      references: [cmd_vel_in.twist.linear.x, cmd_vel_in.twist.angular.z]
      # While every reference is exactly 0, send the safe command. Right for a base, and wrong for
      # a machine that must be held at 0, such as a joint's position.
      rest_at_zero: true
      # Of each output. The controller keeps within them, and excite ends if one is crossed.
      lower_bounds: [-1.2, -3.0]
      upper_bounds: [1.2, 3.0]
      # Where to publish, if a multiplexer or a safety layer follows.
      # commands: [cmd_vel_sift.twist.linear.x, cmd_vel_sift.twist.angular.z]
      # Seconds in which an output should follow. Longer is gentler.
      # response_time: auto

    excite:
      # It must not exist yet.
      log: log.csv
      # Seconds at the most. A slow machine needs about 60 of its time constants.
      duration: 120.0
      # If a loop of your own must stay closed, excite moves its set points instead.
      # set_points: [my_loop/set_point.data]
      # set_point_lower_limits: -0.5
      # set_point_upper_limits: 0.5
