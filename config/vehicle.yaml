# The mass, the air drag and the rolling resistance of a vehicle on level ground.
# docs/motor.md says how to record a good log, and estimator.yaml explains every key.
#
#   sift identify my_bag --params vehicle.yaml --output my_vehicle.yaml
#
# finds all that is left open here: the bandwidth, the scales, epsilon and the memory.

/**:
  ros__parameters:
    model:
      # A short name for each signal. The first one's topic makes the samples.
      # For a table, give the names of its columns.
      signals:
        v: /odom.twist.twist.linear.x        # m/s
        torque: /joint_states.effort[drive]  # N m, at the wheels
      # 0.1 is the wheels' radius in m: put yours here. Every other name is a parameter:
      #   mass     kg, with the inertia of wheels and motors as the road feels it
      #   drag     N s^2/m^2, half of air density * drag coefficient * frontal area
      #   rolling  N
      # Drag and rolling resistance can be told apart only if the vehicle drives at several speeds.
      equations:
        - torque / 0.1 = mass * der(v) + drag * v * abs(v) + rolling * sign(v)
      # On slopes, add the signal `pitch: /imu.orientation.pitch`, which is positive nose down, and
      # write mass * (der(v) - 9.81 * sin(pitch)).

      # Seconds between samples. Faster signals are averaged down to it.
      period: 0.05
      # Hz, a little above the fastest change of speed. By default it is a fiftieth of the rate.
      # bandwidth: 0.4
    # A mass is positive, and nothing here pushes the vehicle along.
    lower_limits: 0.0
