# Wheel speeds from velocity commands, for a TurtleBot3. estimator.yaml explains every key.
# If the wheel speeds are in m/s, the second column of the steady-state gain is minus and plus
# half the wheel separation.

/**:
  ros__parameters:
    model:
      # For a plain Twist, as before Jazzy, leave out ".twist".
      inputs: [/cmd_vel.twist.linear.x, /cmd_vel.twist.angular.z]
      outputs:
        - /joint_states.velocity[wheel_left_joint]
        - /joint_states.velocity[wheel_right_joint]
      output_lags: 1
      input_lags: 2
      delay: 1
    forgetting_factor: 0.99
    # Its root, 0.05 m/s, is well above the wheel speeds' noise. So a long straight drive leaves the
    # turn gain as it was.
    epsilon: 2.5e-3
    initial_covariance: 100.0
