/**:
  ros__parameters:
    model.arm.urdf: arm.urdf
    model.arm.payload_link: tool
    model.period: 0.02
    model.arm.positions: [positions_0, positions_1, positions_2, positions_3]
    model.arm.velocities: [velocities_0, velocities_1, velocities_2, velocities_3]
    model.arm.efforts: [efforts_0, efforts_1, efforts_2, efforts_3]
