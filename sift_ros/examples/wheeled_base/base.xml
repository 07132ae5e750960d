<mujoco model="wheeled base">
  <option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
  <default>
    <default class="wheel">
      <joint axis="0 1 0" armature="0.004" damping="0.01" frictionloss="0.02"/>
      <!-- A ball touches the floor at one point, as a crowned tyre does. -->
      <geom type="sphere" size="0.08" mass="0.5" priority="1" friction="1.0"/>
      <!-- A geared DC motor. Its voltage is given as the speed that it would reach with no load. -->
      <velocity kv="0.2" ctrlrange="-16 16"/>
    </default>
    <default class="caster">
      <geom type="sphere" size="0.03" mass="0.1" priority="1" condim="1" solref="0.05 1"/>
    </default>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1"/>
    <body name="chassis" pos="0 0 0.08">
      <freejoint/>
      <site name="axle"/>
      <geom type="box" size="0.22 0.15 0.04" pos="-0.02 0 0.02" mass="10"/>
      <geom class="caster" pos="-0.28 0 -0.05"/>
      <geom class="caster" pos="0.2 0 -0.048"/>
      <body name="load" pos="-0.02 0.01 0.1">
        <inertial pos="0 0 0" mass="0.01" diaginertia="1e-4 1e-4 1e-4"/>
      </body>
      <body pos="0 0.2 0">
        <joint name="left" class="wheel"/>
        <geom name="left" class="wheel"/>
      </body>
      <body pos="0 -0.2 0">
        <joint name="right" class="wheel"/>
        <geom name="right" class="wheel"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <velocity class="wheel" joint="left"/>
    <velocity class="wheel" joint="right"/>
  </actuator>
  <sensor>
    <velocimeter name="linear" site="axle"/>
    <gyro name="angular" site="axle"/>
  </sensor>
</mujoco>
