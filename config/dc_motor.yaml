# The inertia and the friction of a DC motor and its load, from an encoder and the current.
# docs/motor.md says how to record a good log, and estimator.yaml explains every key.
#
#   sift identify my_bag --params dc_motor.yaml --output my_motor.yaml
#
# finds all that is left open here: the bandwidth, the scales, epsilon and the memory.

/**:
  ros__parameters:
    model:
      # A short name for each signal. The first one's topic makes the samples.
      # For a table, give the names of its columns.
      signals:
        q: /joint_states.position[motor]      # rad
        current: /joint_states.effort[motor]  # A
      # 0.05 is the torque constant in N m/A, from the data sheet: put yours here, times the gear
      # ratio if the encoder is behind a gear. If the effort is a torque already, leave it out.
      # Every other name is a parameter:
      #   inertia  kg m^2
      #   viscous  N m s/rad
      #   coulomb  N m
      #   load     N m, a constant torque, or an offset of the current sensor
      equations:
        - 0.05 * current = inertia * der(der(q)) + viscous * der(q) + coulomb * sign(der(q)) + load
      # With the voltage as a third signal, the constant is found too, since both rows share it:
      #   - voltage = resistance * current + constant * der(q)
      #   - constant * current = inertia * der(der(q)) + viscous * der(q) + coulomb * sign(der(q))

      # Seconds between samples. Faster signals are averaged down to it.
      period: 0.005
      # Hz, a little above the fastest motion. Too high a value lets the encoder's noise shrink the
      # inertia. By default it is a fiftieth of the rate.
      # bandwidth: 4.0
