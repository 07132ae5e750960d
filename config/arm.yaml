# The payload of an arm that publishes /joint_states with efforts. It needs Pinocchio.
# Only payload_link must be set. docs/arm.md has the steps, and estimator.yaml explains other keys.
#
#   sift identify empty_run --params arm.yaml --output tared.yaml
#
# tares the arm. Without that, all that the URDF has wrong counts as payload.

/**:
  ros__parameters:
    model:
      arm:
        # The link that holds the payload. The centre of mass is given in its frame.
        payload_link: tool
        # A path, from this file's folder, or a package:// address. It must not be a xacro file,
        # and its meshes need not exist. auto takes /robot_description, also from a bag.
        urdf: auto
        # auto is every joint between the base and the payload. Any other, such as a gripper's, is
        # taken to stay at 0.
        joints: auto
        # The torque in N m, or force in N, for one unit of effort: one value, or one for each joint.
        # If the efforts are currents, it is the torque constant times the gear ratio.
        effort_scale: 1.0
        # A slower joint, in rad/s or m/s, is left out, since static friction can hold any torque.
        # With torque sensors behind the gears, 0 also weighs a load at rest.
        min_speed: 0.02
        # For other signals than /joint_states, or the columns of a table, give one for each joint.
        # Without velocities, the positions are differentiated.
        # positions: [q0, q1, q2, q3, q4, q5]
        # velocities: [v0, v1, v2, v3, v4, v5]
        # efforts: [i0, i1, i2, i3, i4, i5]
