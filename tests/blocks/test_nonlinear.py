import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig

import blockflow as bf
from blockflow.blocks import (
    Backlash,
    Constant,
    CrossingCounter,
    DeadZone,
    DiscreteRateLimiter,
    Friction,
    Gain,
    Input,
    Integrator,
    Lag,
    Pulse,
    Quantizer,
    Ramp,
    RateLimiter,
    Relay,
    Saturation,
    Sine,
    Step,
    Subsystem,
    Sum,
    Table,
)

SINE = Sine(1, 1 / (2 * np.pi))
SOLVERS = ["auto", "RK45", "Radau"]
# Ramps, rests and jumps, both ways.
TIMES = [0, 1, 1.52, 1.52, 3, 3.52, 3.52, 5, 5.5, 7, 7.52, 7.52, 10]
VALUES = [0, 0.2, 0.2, 2, 2, 3, -1, -0.5, -0.5, 1.5, 1.4, 1.2, -1]
ROUGH = Table(TIMES, [[value] for value in VALUES])


def respond(block, source=SINE, stop=10, **options):
    result = rig(block, "out", **{"in": source}).simulate(stop=stop, output_step=0.05, **options)
    return result.t, result["out"]


def in_small_steps(rule, u, first):
    """The limit that the sampled form of a block tends to: its output every 0.05 s, from steps of 0.1 ms."""
    y = [first]
    for value in u(np.arange(100_001) * 1e-4).tolist():
        y.append(rule(y[-1], value))
    return np.array(y[1::500])


def rough(t):
    return np.interp(t, TIMES, VALUES)


def wrapped(block, **options):
    inner = Subsystem(**options)
    inner.connect(inner.add("in", Input()), inner.add("block", block))
    inner.output("out", "block")
    return inner


def test_saturation_clips_each_element():
    t, y = respond(Saturation([-0.5, "-inf"], [0.8, 0.2]))
    assert_allclose(y, np.clip(np.sin(t)[:, None], [-0.5, -np.inf], [0.8, 0.2]), atol=1e-12)


def test_dead_zone_removes_a_band():
    t, y = respond(DeadZone(-0.2, 0.5))
    assert_allclose(y, np.sin(t) - np.clip(np.sin(t), -0.2, 0.5), atol=1e-12)


@pytest.mark.parametrize("initially_on", [False, True])
def test_relay_switches_at_its_two_thresholds(initially_on):
    t, y = respond(Relay(0.5, -0.5, 3, -2, initially_on))
    on = (np.sin(t - np.pi / 6) > 0) | (initially_on & (t < 1))
    assert_allclose(y, np.where(on, 3, -2))


def test_relay_in_a_loop_makes_a_triangle_wave():
    diagram = rig(Integrator(), "out")
    diagram.connect("block", diagram.add("relay", Relay(1, -1, -1, 1)), "block")
    result = diagram.simulate(stop=9, output_step=0.25)
    assert_allclose(result["out"], np.interp(result.t, [0, 1, 3, 5, 7, 9], [0, 1, -1, 1, -1, 1]), atol=1e-8)


def test_relay_remembers_between_triggers():
    source = Table([0, 1, 2, 3, 4], [[0], [2], [0], [-2], [0]])
    diagram = rig(wrapped(Relay(1, -1), trigger="rising"), "out", trigger=Pulse(1, 0.5, 1, 1), **{"in": source})
    assert list(diagram.simulate(stop=4, output_step=1)["out"]) == [0, 1, 1, 0, 0]


def test_rate_limiter_turns_steps_into_ramps():
    t, y = respond(RateLimiter(2, -0.5), Pulse(1, 2, 100, 1))
    assert_allclose(y, np.interp(t, [1, 1.5, 3, 5], [0, 1, 1, 0]), atol=1e-9)


@pytest.mark.parametrize("rate", [1, 1.5, "inf"])
def test_rate_limiter_passes_a_slow_input_unchanged(rate):
    t, y = respond(RateLimiter(rate), Sine(1, 1 / (2 * np.pi), offset=3))
    assert_allclose(y, 3 + np.sin(t), atol=1e-12)


def test_rate_limiter_starts_from_its_initial_output():
    t, y = respond(RateLimiter(0.5, initial=[3, 1, -1]), 1)
    assert_allclose(y.T, [np.maximum(3 - t / 2, 1), np.ones_like(t), np.minimum(t / 2 - 1, 1)], atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("rising", "falling"), [(0.7, -0.4), (0.1, -0.1), (np.inf, -0.5), (0.9, -np.inf), (1, 0)])
@pytest.mark.parametrize(("source", "u"), [(SINE, np.sin), (ROUGH, rough)], ids=["sine", "rough"])
def test_rate_limiter_is_the_limit_of_its_sampled_form(source, u, rising, falling, solver):
    expected = in_small_steps(lambda y, u: min(max(u, y + falling * 1e-4), y + rising * 1e-4), u, 0)
    assert_allclose(respond(RateLimiter(rising, falling), source, solver=solver)[1], expected, atol=3e-4)


def test_rate_limiters_in_series_act_as_the_slower():
    diagram = rig(RateLimiter(0.5), "out")
    first, second = diagram.add("first", RateLimiter(2)), diagram.add("second", RateLimiter(0.5))
    diagram.connect(diagram.add("step", Step(1, 100, 102)), first, second, "block")
    result = diagram.simulate(stop=8)
    assert_allclose(result["out"], np.interp(result.t, [1, 5], [100, 102]), atol=1e-8)


def test_rate_limiter_follows_a_large_input_that_moves_at_exactly_its_limit():
    t, y = respond(RateLimiter(0.3), Ramp(0.3, initial=1e4))
    assert_allclose(y - 1e4, 0.3 * t, atol=1e-7)


def test_rate_limiter_after_backlash_waits_for_the_play_to_be_taken_up():
    diagram = rig(RateLimiter(1), "out")
    diagram.connect(diagram.add("ramp", Ramp(2)), diagram.add("play", Backlash(1)), "block")
    result = diagram.simulate(stop=3)
    assert_allclose(result["out"], np.maximum(result.t - 0.25, 0), atol=1e-6)


def test_rate_limiter_settles_in_an_algebraic_loop():
    diagram = rig(RateLimiter(0.5, initial=0), "out")
    diagram.connect(diagram.add("error", Sum("+-")), diagram.add("gain", Gain(3)), "block", "error.in2")
    diagram.connect(diagram.add("one", Constant(1)), "error.in1")
    result = diagram.simulate(stop=4)
    assert_allclose(result["out"], np.minimum(result.t / 2, 0.75), atol=1e-8)


def test_a_jump_never_shows_through_a_rate_limiter():
    diagram = rig(CrossingCounter(), "out")
    diagram.connect(diagram.add("step", Step(1, -5, 5)), diagram.add("slow", RateLimiter(1)), "block")
    assert list(diagram.simulate(stop=8, output_step=4)["out"]) == [0, 0, 1]


def test_rate_limiter_resumes_from_where_it_was_disabled():
    diagram = rig(wrapped(RateLimiter(1), enable=True), "out", enable=Pulse(1, 1, 3), **{"in": Step(2, 0, 5)})
    result = diagram.simulate(stop=5, output_step=0.25)
    assert_allclose(result["out"], np.interp(result.t, [3, 4], [0, 1]), atol=1e-9)


@pytest.mark.parametrize(("initial", "expected"), [(None, [0, 5, 5, 5, 5, 5]), (2, [0, 2, 3, 3.5, 2, 3])])
def test_rate_limiter_starts_afresh_when_its_subsystem_does(initial, expected):
    box = wrapped(RateLimiter(1, initial=initial), enable=True, on_enable="reset")
    result = rig(box, "out", enable=Pulse(1, 1.5, 3, 1), **{"in": 5}).simulate(stop=5, output_step=1)
    assert_allclose(result["out"], expected, atol=1e-9)


@pytest.mark.parametrize(("initial", "first"), [(None, 2), (0, 0.1)])
def test_sampled_rate_limiter_moves_a_bounded_amount_each_tick(initial, first):
    t, y = respond(DiscreteRateLimiter(2, -1, initial, period=0.05), Step(2, 2, 0))
    assert_allclose(y, np.where(t < 1.99, np.minimum(first + 2 * t, 2), np.maximum(3.95 - t, 0)), atol=1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("width", "initial"), [(0.5, 0), (1.2, 5), (3, 0.3), (0, 1)])
@pytest.mark.parametrize(("source", "u"), [(SINE, np.sin), (ROUGH, rough)], ids=["sine", "rough"])
def test_backlash_is_the_limit_of_its_sampled_form(source, u, width, initial, solver):
    expected = in_small_steps(lambda y, u: min(max(y, u - width / 2), u + width / 2), u, initial)
    assert_allclose(respond(Backlash(width, initial), source, solver=solver)[1], expected, atol=3e-4)


def test_backlash_stops_exactly_at_the_peak():
    t, y = respond(Backlash(1))
    assert_allclose(y[(t > np.pi / 2) & (t < np.pi)], 0.5, atol=1e-10)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("block", "gap"), [(Backlash(0.5), 0.25), (RateLimiter(1), 0)])
def test_an_input_that_settles_causes_no_chatter(block, gap, solver):
    diagram = rig(block, "out")
    diagram.connect(diagram.add("one", Constant(1)), diagram.add("lag", Lag(0.1)), "block")
    result = diagram.simulate(stop=100, solver=solver)
    assert result["out"][-1] == pytest.approx(1 - gap, abs=1e-5)
    assert len(result.events) < 500


def test_quantizer_rounds_to_the_nearest_level():
    t, y = respond(Quantizer(0.3))
    assert_allclose(y, 0.3 * np.round(np.sin(t) / 0.3), atol=1e-12)


def test_quantizer_sends_halves_away_from_zero():
    _, y = respond(Quantizer(0.1), Constant([0.05, -0.05, 0.15, -0.15, 0.25]))
    assert_allclose(y[0], [0.1, -0.1, 0.2, -0.2, 0.3])


def test_friction_is_coulomb_plus_viscous():
    assert_allclose(respond(Friction(2, 0.5, creep_speed=0), Constant([-4, 0, 1]))[1][-1], [-4, 0, 2.5])
    t, y = respond(Friction(2, 0.5, creep_speed=0.25))
    assert_allclose(y, 2 * np.clip(np.sin(t) / 0.25, -1, 1) + 0.5 * np.sin(t), atol=1e-12)


def test_friction_brings_a_body_to_rest():
    diagram = rig(Integrator(initial=3), "out")
    friction = diagram.add("friction", Friction(2))
    diagram.connect("block", friction, diagram.add("mass", Gain(-0.5)), "block")
    result = diagram.simulate(stop=6)
    assert_allclose(result["out"], np.maximum(3 - result.t, 0), atol=1e-5)


@pytest.mark.parametrize("block", [Saturation(1, -1), DeadZone(1, -1), Relay(on_at=-1, off_at=1)])
def test_thresholds_the_wrong_way_round_are_refused(block):
    with pytest.raises(bf.BlockflowError, match=r"block: .* must not be above"):
        respond(block)
