"""The node over DDS: cost, latency, load and endurance. Run it through scripts/with-ros."""

import argparse
import time
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.support.driver import (
    WITHOUT_QUALITY,
    Contender,
    estimator,
    from_checkout,
    republisher,
)
from benchmarks.support.nodes import sample
from benchmarks.support.tables import print_table

# isort: split
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from sift_ros.msg import CovarianceDiagnostics, Sample
from sift_ros.node.common.running import init
from sift_ros.node.estimator.messages import doubles
from sift_ros.pipeline import Trust
from sift_ros.pipeline.inputs.signals import stamp_of

JOINTS = JointState, "js"
FIELDS = "position", "velocity", "effort"
TWO_BY_TWO = {
    "outputs": ["js.velocity[left]", "js.velocity[right]"],
    "inputs": ["js.effort[left]", "js.effort[right]"],
}
FILTERED = {"model": TWO_BY_TWO | {"period": 0.001, "bandwidth": 10.0}, "forgetting_factor": 0.9995}


def random_samples(n: int, p: int) -> list[Sample]:
    """Of one theta with 2% noise, so that it is trusted and watched, as in normal use."""
    rng = np.random.default_rng(0)
    regressors, theta = rng.normal(size=(200, p, n)), rng.normal(size=n) / np.sqrt(n)
    return [sample(phi, phi @ theta + 0.02 * rng.normal(size=p)) for phi in regressors]


def two_by_two() -> list[JointState]:
    """Four seconds of a coupled plant at 1 kHz, with 2% noise. The end joins the beginning."""
    rng = np.random.default_rng(0)
    inputs = np.repeat(rng.uniform(-1, 1, (40, 2)), 100, axis=0)
    driven = np.tile(inputs, (2, 1)) @ [[1, 0.3], [-0.2, 0.8]]
    outputs = lfilter([0, 0.03 * 0.06], np.poly([0.97, 0.94]), driven, axis=0)[len(inputs) :]
    outputs += 0.02 * outputs.std() * rng.normal(size=outputs.shape)
    rows = zip(outputs.tolist(), inputs.tolist(), strict=True)
    return [JointState(name=["left", "right"], velocity=y, effort=u) for y, u in rows]


def race(
    contenders: dict[str, Contender], messages: Sequence[Any], rate: float | None, seconds: float
) -> None:
    """They take turns of a second. A ratio is the median over the rounds, to the first of them."""
    figures: dict[str, list[list[float]]] = {name: [] for name in contenders}
    for _ in range(1 + round(seconds)):
        for name, each in contenders.items():
            driver, before, first = each.driver, each.cpu_seconds(), len(each.driver.delays)
            driver.stream(messages, rate, 1) if rate else driver.ping_pong(messages, 1)
            cpu, delays = each.cpu_seconds() - before, driver.delays[first:]
            figures[name].append([cpu / len(delays), *np.quantile(delays, [0.5, 0.99])])
    rounds = np.array(list(figures.values()))[:, 1:]  # the first warms up
    sizes, ratios = np.median(rounds, axis=1), np.median(rounds / rounds[0], axis=1)
    rows = [
        [name, *(f"{x * 1e6:.0f} ({by:.2f})" for x, by in zip(size, ratio, strict=True))]
        for name, size, ratio in zip(contenders, sizes, ratios, strict=True)
    ]
    title = f"{f'at {rate} Hz' if rate else 'back to back'}, us (ratio)"
    print_table([title, "CPU per sample", "median round trip", "p99"], rows)


def sustain(
    title: str,
    node: Contender,
    messages: Sequence[Any],
    rate: float,
    seconds: float,
    *,
    answers_all: bool = True,
) -> None:
    before, start = node.cpu_seconds(), time.perf_counter()
    node.driver.stream(messages, rate, seconds)
    cpu, took = node.cpu_seconds() - before, time.perf_counter() - start
    node.client.pause(1.5)
    counts = node.client.counts()
    sent = node.driver.verdict() if answers_all else f"{len(node.driver.sent)} sent"
    print(
        f"{title} at {rate} Hz for {took:.0f} s: {sent}; {counts['lost']:.0f} "
        f"lost; {cpu / seconds:.0%} of a core; {Trust(int(counts['trust'])).name.lower()}"
    )


def cost(stack: ExitStack, options: Namespace) -> None:
    """Samples with n = 10 and p = 6."""
    contenders = {
        "republisher, EventsExecutor": republisher(stack, "events"),
        "estimator": estimator(stack, num_parameters=10),
        "estimator without quality": estimator(stack, num_parameters=10, prelude=WITHOUT_QUALITY),
    }
    if options.beside:
        prelude = from_checkout(options.beside)
        contenders["the other checkout"] = estimator(stack, num_parameters=10, prelude=prelude)
    race(contenders, random_samples(10, 6), 1000, options.seconds / 3)


def executors(stack: ExitStack, options: Namespace) -> None:
    contenders = {
        "republisher, EventsExecutor": republisher(stack, "events"),
        "republisher, rclpy.spin": republisher(stack, "spin"),
        "estimator": estimator(stack, num_parameters=10),
        "estimator, stock executor": estimator(
            stack, num_parameters=10, executor="single_threaded"
        ),
    }
    for rate in 250, 1000, None:
        race(contenders, random_samples(10, 6), rate, options.seconds / 6)


def features(stack: ExitStack, options: Namespace) -> None:
    """What a bandwidth and the verdict add to the 2x2 model."""
    plain = FILTERED | {"model": TWO_BY_TWO}
    contenders = {
        "2x2": estimator(stack, JOINTS, **plain),
        "2x2 without quality": estimator(stack, JOINTS, prelude=WITHOUT_QUALITY, **plain),
        "with a bandwidth": estimator(stack, JOINTS, **FILTERED),
        "with a bandwidth, without quality": estimator(
            stack, JOINTS, prelude=WITHOUT_QUALITY, **FILTERED
        ),
    }
    if options.beside:
        prelude = from_checkout(options.beside)
        contenders["2x2 in the other checkout"] = estimator(stack, JOINTS, prelude=prelude, **plain)
    race(contenders, two_by_two(), 1000, options.seconds / 3)


def verdict(stack: ExitStack, options: Namespace) -> None:
    """The 2x2 model with a bandwidth. Its p99 over the whole run holds the rare error bounds."""
    contenders = {
        "without quality": estimator(stack, JOINTS, prelude=WITHOUT_QUALITY, **FILTERED),
        "with quality": estimator(stack, JOINTS, **FILTERED),
    }
    if options.beside:
        prelude = from_checkout(options.beside)
        contenders["the other checkout"] = estimator(stack, JOINTS, prelude=prelude, **FILTERED)
    race(contenders, two_by_two(), 1000, options.seconds / 2)
    rows = [
        [name, *(1e3 * np.quantile(each.driver.delays[1000:], [0.5, 0.99, 0.999])).tolist()]
        for name, each in contenders.items()
    ]
    print_table(["whole run, round trip in ms", "median", "p99", "p99.9"], rows)


def filtered(stack: ExitStack, options: Namespace) -> None:
    node = estimator(stack, JOINTS, **FILTERED)
    sustain("2x2 with a bandwidth", node, two_by_two(), 1000, options.seconds)


def arm(stack: ExitStack, options: Namespace) -> None:
    """Six joints, simulated beforehand. It needs requirements/arm.txt."""
    from sift_ros.examples.arm.simulation import JOINTS as NAMES
    from sift_ros.examples.arm.simulation import PERIOD, URDF, Phase, simulate

    messages = [
        JointState(name=NAMES, position=doubles(q), velocity=doubles(v), effort=doubles(effort))
        for _, q, v, effort in simulate([Phase("carry", options.seconds, 2.0)])
    ]
    signals = {
        key: [f"js.{field}[{name}]" for name in NAMES]
        for key, field in zip(("positions", "velocities", "efforts"), FIELDS, strict=True)
    }
    values = {"arm": {"urdf": str(URDF), "payload_link": "tool", **signals}}
    node = estimator(stack, JOINTS, period=PERIOD, model=values)
    sustain("the arm", node, messages, round(1 / PERIOD), options.seconds, answers_all=False)
    print(f"  it answers {len(node.driver.answered) / options.seconds:.0f} times a second")


def model(stack: ExitStack, options: Namespace) -> None:
    signals = {
        "outputs": [f"js.velocity[{i}]" for i in range(4)],
        "inputs": ["js.effort[0]", "js.effort[1]"],
    }
    node = estimator(stack, JOINTS, model=signals | {"output_lags": 3, "input_lags": 3})
    rows = np.random.default_rng(0).normal(size=(200, 6)).tolist()
    messages = [JointState(velocity=row[:4], effort=row[4:]) for row in rows]
    sustain("the n = 72 model", node, messages, 1000, options.seconds)


def idle(stack: ExitStack, options: Namespace) -> None:
    """With no samples, while /clock comes at several rates."""
    for executor in "auto", "single_threaded":
        node = estimator(stack, num_parameters=10, use_sim_time=True, executor=executor)
        clock, message, shares = node.client.publisher(Clock, "/clock", 1), Clock(), []
        for rate in 0, 100, 1000:
            before, start, ticks = node.cpu_seconds(), time.perf_counter(), 0
            while (took := time.perf_counter() - start) < options.seconds / 10:
                if rate:
                    message.clock.sec, ticks = message.clock.sec + 1, ticks + 1
                    clock.publish(message)
                time.sleep(max(0, ticks / rate - took) if rate else 0.1)
            shares.append(f"{(node.cpu_seconds() - before) / took:.1%} at {rate} Hz")
        print(f"idle, executor {executor}, share of a core by /clock's rate: {', '.join(shares)}")
        node.process.stop()


def load(stack: ExitStack, options: Namespace) -> None:
    node, messages = estimator(stack, num_parameters=10), random_samples(10, 6)
    sustain("samples", node, messages, 2000, options.seconds)
    for _ in range(1000):
        node.driver.publish(messages)
    node.driver.settle()
    print("and then a burst of 1000:", node.driver.verdict())


def overload(stack: ExitStack, options: Namespace) -> None:
    _, driver, client = estimator(stack, num_parameters=200, q_max=0)
    messages, waits, end = random_samples(200, 4), [], time.perf_counter() + options.seconds / 3
    while time.perf_counter() < end:
        for _ in range(1000):
            driver.publish(messages)
            driver.wait(lambda: False, 1e-4)
        asked = time.perf_counter()
        client.state()
        waits.append(time.perf_counter() - asked)
    driver.settle()
    client.pause(1.5)
    print(f"overload: {driver.verdict()}; {client.counts()['lost']:.0f} reported lost")
    print(f"  the slowest of {len(waits)} service calls took {max(waits) * 1e3:.0f} ms")


def diagnostics(stack: ExitStack, options: Namespace) -> None:
    """At n = 200 and 500 Hz: the slowest answer in the 50 ms around each report, and in between."""
    _, driver, client = estimator(stack, num_parameters=200)
    reports = client.collect(CovarianceDiagnostics, f"{client.name}/covariance")
    driver.stream(random_samples(200, 4), 500, options.seconds)
    client.pause(1)
    sent = np.array(driver.sent) + (time.time() - time.perf_counter())
    starts = [t for t in map(stamp_of, reports) if sent[0] + 1 < t < sent[-1] - 1]
    rows = []
    for name, offset in ("during a report", 0), ("between reports", 0.5):
        worst = [
            np.max(driver.delays, where=abs(sent - t - offset - 0.02) < 0.025, initial=0)
            for t in starts
        ]
        rows.append([name, *(1e3 * np.quantile(worst, [0.5, 0.9, 1]))])
    print_table([f"slowest round trip in ms, {len(starts)} times", "median", "p90", "max"], rows)


def endurance(stack: ExitStack, options: Namespace) -> None:
    process, driver, _ = estimator(stack, num_parameters=10)
    messages, memory = random_samples(10, 6), []
    for _ in range(10):
        for _ in range(round(500 * options.seconds / 60)):
            for _ in messages:
                driver.publish(messages)
            driver.settle()
        memory.append(process.usage()[0])
    print(f"{driver.verdict()}; MB after each tenth: {np.round(memory, 1).tolist()}")


MEASUREMENTS = {
    each.__name__: each
    for each in (
        *(cost, executors, features, verdict, filtered, arm, model),
        *(idle, load, overload, diagnostics, endurance),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(MEASUREMENTS)} (default: all)")
    parser.add_argument("--beside", type=Path, metavar="DIR", help="a checkout to compare with")
    parser.add_argument("--seconds", type=float, default=60, help="scales all runs (default: 60)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(MEASUREMENTS):
        parser.error(f"there is no measurement {unknown.pop()}")
    init()
    for name in arguments.names or MEASUREMENTS:
        with ExitStack() as resources:
            MEASUREMENTS[name](resources, arguments)
