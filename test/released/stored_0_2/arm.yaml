# sift: Identified from 'empty.csv': good.
# sift: Held-out fit: turn 96%, lift 98%, slide 99%, tilt 88%.
# sift: Online: period 0.02 s, bandwidth 3 Hz, memory 10 s (0.31 s in a change), trusted from a fit of 85%.
# sift may replace these settings while their checksum is 47d8a047.
/**:
  ros__parameters:
    model:
      arm:
        urdf: "arm.urdf"
        payload_link: "tool"
        # Every list below is in this order.
        joints: ["turn", "lift", "slide", "tilt"]
        positions: ["positions_0", "positions_1", "positions_2", "positions_3"]
        # The logged ones do not go with the positions.
        velocities: ["velocities_0", "velocities_1", "velocities_2", "velocities_3"]
        efforts: ["efforts_0", "efforts_1", "efforts_2", "efforts_3"]
        tare:
          # For each joint, what the ten parameters of its link have more than in the URDF. Only
          # their effect on the torque means anything.
          links: [
            0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
            0.0, 0.0, 0.0, 1.982e-06, 7.591e-06, 0.046397,
            0.0, -0.018054, -0.00043129, -0.0045539, 3.312e-06, 0.0040023,
            0.0041112, 0.00043327, 0.041458, 0.010468, -0.0039923, 0.010486,
            -0.00043129, -0.0045539, 3.312e-06, 0.0040023, 0.0041112, 0.00043327,
            0.15016, 0.0098413, 0.0045913, -0.00054566, -0.004194, -0.0013006,
            0.0019011, 0.00086349, -6.045e-05, 0.0019492]
          # In N m s/rad, or N s/m.
          viscous_friction: [0.5048, 1.0116, 5.8635, 0.21609]
          # In N m, or N.
          coulomb_friction: [0.39784, 0.79783, 2.0137, 0.079697]
          torque_offset: [0.0077761, 0.25496, 0.016612, 0.0051101]
          rotor_inertia: [0.0014747, 0.0057735, 0.044207, 0.00013214]
      # Seconds between the model's samples. Signals are brought onto this grid.
      period: 0.02
    # The error to expect in each joint's torque.
    measurement_scale: [0.2, 0.3, 0.74, 0.12]
    # No payload.
    initial_estimate: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
