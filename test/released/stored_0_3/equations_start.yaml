/**:
  ros__parameters:
    model.signals.v: speed
    model.signals.u: volts
    model.equations: ['u = kv * v + ka * der(v) + kc * sign(v)']
