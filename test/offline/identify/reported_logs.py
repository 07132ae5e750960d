"""Small logs in the shape of what users report, as columns by name, each with its truth."""

import numpy as np
from scipy.signal import lfilter


def _steps(rng, n, low, high, shortest, longest):
    u = []
    while len(u) < n:
        u += [rng.uniform(low, high)] * int(rng.integers(shortest, longest))
    return np.array(u[:n])


def _lag(u, gain, tau, dt, start=0.0):
    a = np.exp(-dt / tau)
    return lfilter([0, gain * (1 - a)], [1, -a], u) + start * a ** np.arange(len(u))


def _motor(u, dt, ks=0.6, kv=2.4, ka=0.48, load=lambda q: 0.0):
    """u = ks sign(v) + kv v + ka dv/dt + load(q), with sticking. Returns q and v."""
    q = v = 0.0
    out, h = [], dt / 10
    for x in u:
        out.append((q, v))
        for _ in range(10):
            net = x - load(q)
            if v == 0 and abs(net) <= ks:
                continue
            s = np.sign(v or net)
            v += h * (net - ks * s - kv * v) / ka
            v = 0.0 if v * s < 0 else v
            q += h * v
    return np.array(out).T


def unstable_in_closed_loop():
    """y'' = 100 (y + u) under PID with a moving set point and dither.

    Right: poles at +10 and -10 rad/s, or a refusal that says the plant is unstable.
    """
    rng = np.random.default_rng(6)
    n, dt = 4000, 0.01
    r = _steps(rng, n, -1, 1, 300, 600)
    x = v = total = last = 0.0
    rows = []
    for k in range(n):
        y = x + rng.normal(0, 0.005)
        total += (r[k] - y) * dt
        u = -3.0 * y + 3.0 * total - 0.2 * (y - last) / dt + rng.normal(0, 0.3)
        last = y
        rows.append((u, y))
        for _ in range(10):
            v += dt / 10 * 100 * (x + u)
            x += dt / 10 * v
    u, y = np.array(rows).T
    return {"t": np.arange(n) * dt, "u": u, "y": y}


def separate_runs():
    """Yields three recordings whose clocks each start at 0.

    Right: gain 2, time constant 0.3 s.
    """
    rng = np.random.default_rng(7)
    for _ in range(3):
        u = _steps(rng, 600, -1, 1, 20, 100)
        yield {
            "t": np.arange(600) * 0.02,
            "u": u,
            "y": _lag(u, 2, 0.3, 0.02) + rng.normal(0, 0.02, 600),
        }


def wrapped_angle():
    """An encoder angle that wraps at 360.

    Right: an integrator of 300 per second with a lag of 0.2 s, or a word about the wrap.
    """
    rng = np.random.default_rng(10)
    u = _steps(rng, 3000, -1, 1, 20, 100)
    angle = np.cumsum(_lag(u, 300, 0.2, 0.02)) * 0.02
    return {"t": np.arange(3000) * 0.02, "u": u, "y": (angle + rng.normal(0, 0.1, 3000)) % 360}


def speed_overflow():
    """A speed stored in 16 bits overflows.

    Right: gain 36000, time constant 0.2 s, or `poor`.
    """
    rng = np.random.default_rng(11)
    u = _steps(rng, 3000, -1, 1, 20, 100)
    v = _lag(u, 36000, 0.2, 0.02) + rng.normal(0, 200, 3000)
    return {"t": np.arange(3000) * 0.02, "u": u, "y": (np.round(v) + 32768) % 65536 - 32768}


def slow_servo():
    """A servo limited to 100 per second before a lag.

    Right: gain 3, time constant 0.15 s, and the rate limit named.
    """
    rng = np.random.default_rng(14)
    u = _steps(rng, 3000, -30, 30, 15, 80)
    x, servo = 0.0, []
    for c in u:
        x += np.clip(c - x, -100 * 0.02, 100 * 0.02)
        servo.append(x)
    return {
        "t": np.arange(3000) * 0.02,
        "u": u,
        "y": _lag(np.array(servo), 3, 0.15, 0.02) + rng.normal(0, 0.5, 3000),
    }


def inverted_encoder():
    """A motor with the encoder the wrong way round.

    Right: -0.6, -2.4, -0.48 and a warning about the sign.
    """
    rng = np.random.default_rng(4)
    u = _steps(rng, 2000, -8, 8, 20, 100)
    return {
        "t": np.arange(2000) * 0.02,
        "u": u,
        "y": -_motor(u, 0.02)[1] + rng.normal(0, 0.02, 2000),
    }


def filtered_speed():
    """A motor whose speed is a moving average of 0.22 s.

    Right: ks 0.6, kv 2.4, ka 0.48, 0.105 s late.
    """
    rng = np.random.default_rng(5)
    u = _steps(rng, 4000, -8, 8, 40, 200)
    v = _motor(u, 0.01)[1] + rng.normal(0, 0.05, 4000)
    return {"t": np.arange(4000) * 0.01, "u": u, "y": lfilter(np.ones(22) / 22, 1, v)}


def tiny_scales():
    """200 kHz, 200 time constants in 10 ms.

    Right: gain 1e-9, time constant 5e-5 s.
    """
    rng = np.random.default_rng(8)
    u = _steps(rng, 2000, -1, 1, 20, 100)
    return {
        "t": np.arange(2000) * 5e-6,
        "u": u,
        "y": _lag(u, 1e-9, 5e-5, 5e-6) + rng.normal(0, 1e-11, 2000),
    }


def ramps_and_steps():
    """Two ramps and two steps, with friction (ks 0.7, kv 1.2, ka 0.24).

    Right: 63% of a step in 0.2 s, gain 0.83.
    """
    rng = np.random.default_rng(15)
    ramp, step = np.arange(1800) * 0.0025, np.r_[np.zeros(4), np.full(340, 7.0)]
    t, u, y = [], [], []
    for i, run in enumerate((ramp, -ramp, step, -step)):
        t.append(60.0 * i + np.arange(len(run)) * 0.01)
        u.append(run)
        y.append(_motor(run, 0.01, ks=0.7, kv=1.2, ka=0.24)[1] + rng.normal(0, 0.05, len(run)))
    return {"t": np.concatenate(t), "u": np.concatenate(u), "y": np.concatenate(y)}


def dead_zone():
    """A dead zone of 3 in +-9.

    Right: slope 34, time constant 0.25 s, the dead zone named.
    """
    rng = np.random.default_rng(17)
    u = _steps(rng, 3000, -9, 9, 30, 150)
    return {
        "t": np.arange(3000) * 0.02,
        "u": u,
        "y": _lag(np.sign(u) * np.maximum(abs(u) - 3, 0), 34, 0.25, 0.02) + rng.normal(0, 2, 3000),
    }
