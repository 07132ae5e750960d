/**:
  ros__parameters:
    model.signals.v: speed
    model.signals.u: volts
    model.bandwidth: 2.0
    model.equations: ['u = kv * v + ka * der(v)']
