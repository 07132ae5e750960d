<?xml version="1.0"?>
<!-- An arm with six joints and a gripper, 1 m long, for up to 5 kg. As in most URDFs, the masses
     are only roughly right and friction is missing: simulation.py has the true arm. -->
<robot name="example_arm">
  <link name="base"/>

  <joint name="waist" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="150" velocity="3"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="3.5"/>
      <inertia ixx="0.013" iyy="0.013" izz="0.011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0.08 0.08"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="150" velocity="3"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.2 0.03 0"/>
      <mass value="6.0"/>
      <inertia ixx="0.01" iyy="0.12" izz="0.12" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.42 -0.06 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.17 0 0.01"/>
      <mass value="2.5"/>
      <inertia ixx="0.0027" iyy="0.031" izz="0.031" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0.36 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="28" velocity="3"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0.04 0 0"/>
      <mass value="1.1"/>
      <inertia ixx="0.0012" iyy="0.0017" izz="0.0017" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="wrist_yaw" type="revolute">
    <parent link="wrist"/>
    <child link="hand"/>
    <origin xyz="0.09 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="28" velocity="3"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0.03 0 0"/>
      <mass value="0.9"/>
      <inertia ixx="0.00074" iyy="0.0011" izz="0.0011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="wrist_roll" type="continuous">
    <parent link="hand"/>
    <child link="flange"/>
    <origin xyz="0.07 0 0"/>
    <axis xyz="1 0 0"/>
    <limit effort="28" velocity="3"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0.01 0 0"/>
      <mass value="0.2"/>
      <inertia ixx="0.00012" iyy="7.5e-05" izz="7.5e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="gripper_mount" type="fixed">
    <parent link="flange"/>
    <child link="gripper"/>
    <origin xyz="0.02 0 0" rpy="0 1.5707963 0"/>
  </joint>
  <link name="gripper">
    <inertial>
      <origin xyz="0 0 0.03"/>
      <mass value="0.5"/>
      <inertia ixx="0.00057" iyy="0.0003" izz="0.00057" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="finger" type="prismatic">
    <parent link="gripper"/>
    <child link="finger"/>
    <origin xyz="0 0.02 0.06"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" effort="40" velocity="3"/>
  </joint>
  <link name="finger">
    <inertial>
      <origin xyz="0 0 0.02"/>
      <mass value="0.05"/>
      <inertia ixx="1.2e-05" iyy="1.2e-05" izz="3.3e-06" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="tool_mount" type="fixed">
    <parent link="gripper"/>
    <child link="tool"/>
    <origin xyz="0 0 0.08"/>
  </joint>
  <link name="tool"/>
</robot>
