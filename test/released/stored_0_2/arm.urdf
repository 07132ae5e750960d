<robot name="odd"><link name="post"><inertial><origin xyz="0.1 0.01 0"/>
      <mass value="3.0"/><inertia ixx="0.01" iyy="0.015" izz="0.015"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/post.dae"/></geometry></visual></link><link name="boom"><inertial><origin xyz="0.1 0.01 0"/>
      <mass value="2.5"/><inertia ixx="0.008333333333333333" iyy="0.0125" izz="0.0125"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/boom.dae"/></geometry></visual></link><link name="rod"><inertial><origin xyz="0.1 0.01 0"/>
      <mass value="1.0"/><inertia ixx="0.0033333333333333335" iyy="0.005" izz="0.005"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/rod.dae"/></geometry></visual></link><link name="hand"><inertial><origin xyz="0.1 0.01 0"/>
      <mass value="0.6"/><inertia ixx="0.002" iyy="0.003" izz="0.003"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/hand.dae"/></geometry></visual></link><link name="palm"><inertial><origin xyz="0.1 0.01 0"/>
      <mass value="0.3"/><inertia ixx="0.001" iyy="0.0015" izz="0.0015"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/palm.dae"/></geometry></visual></link><link name="jaw"><inertial><origin xyz="0.1 0.01 0"/>
      <mass value="0.1"/><inertia ixx="0.0003333333333333334" iyy="0.0005" izz="0.0005"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/jaw.dae"/></geometry></visual></link><link name="base"/><link name="tool"/><joint name="turn" type="continuous"><parent link="base"/><child link="post"/>
      <origin xyz="0 0 0.2" rpy="0 0 0"/><axis xyz="0 0 1"/></joint><joint name="lift" type="revolute"><parent link="post"/><child link="boom"/>
      <origin xyz="0.05 0 0.2" rpy="0 0 0"/><axis xyz="0 1 0"/><limit effort="60" velocity="2" lower="-0.2" upper="0.2"/></joint><joint name="slide" type="prismatic"><parent link="boom"/><child link="rod"/>
      <origin xyz="0.35 0 0" rpy="0 0 0"/><axis xyz="1 0 0"/><limit effort="150" velocity="2" lower="-0.2" upper="0.2"/></joint><joint name="tilt" type="revolute"><parent link="rod"/><child link="hand"/>
      <origin xyz="0.2 0 0" rpy="0 0 0"/><axis xyz="0 0.6 0.8"/><limit effort="15" velocity="2" lower="-0.2" upper="0.2"/></joint><joint name="flange" type="fixed"><parent link="hand"/><child link="palm"/>
      <origin xyz="0.06 0 0" rpy="0.3 1.2 0"/><axis xyz="0 1 0"/><limit effort="60" velocity="2" lower="-0.2" upper="0.2"/></joint><joint name="grip" type="prismatic"><parent link="palm"/><child link="jaw"/>
      <origin xyz="0 0.02 0.03" rpy="0 0 0"/><axis xyz="0 1 0"/><limit effort="60" velocity="2" lower="-0.2" upper="0.2"/></joint><joint name="tip" type="fixed"><parent link="palm"/><child link="tool"/>
      <origin xyz="0.01 0 0.05" rpy="0 0 0.7"/><axis xyz="0 1 0"/><limit effort="60" velocity="2" lower="-0.2" upper="0.2"/></joint></robot>