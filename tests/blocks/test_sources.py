import math
from fractions import Fraction

import numpy as np
import pytest
from benches import area, bench, trace, value
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special

import blockflow as bf
from blockflow.blocks import (
    Chirp,
    Clock,
    Constant,
    CrossingCounter,
    Pulse,
    Ramp,
    RepeatingSequence,
    Sawtooth,
    Sine,
    Square,
    Step,
    Table,
)


def exact(times):
    return [Fraction(f"{time:.13g}") for time in times]


def test_a_constant_may_be_a_vector_of_expressions():
    assert_array_equal(value(Constant([1, "2 * k"]), parameters={"k": 3}), [1, 6])


def test_the_clock_is_the_time():
    t, y = trace(Clock(), stop=1, step=0.25)
    assert_array_equal(y, t)


@pytest.mark.parametrize(("time", "first"), [(0.3, 3), (0, 0), (-1, 0), (1, 10), (2, 11)])
def test_a_row_at_a_step_holds_the_value_after_it(time, first):
    _, y = trace(Step(time, 2, 5), stop=1, step=0.1)
    assert_array_equal(y, np.where(np.arange(11) >= first, 5, 2))


def test_each_element_of_a_step_jumps_at_its_own_time():
    assert_allclose(area(Step([0.123, 0.789]), stop=1), [0.877, 0.211], rtol=1e-10)


@pytest.mark.parametrize("time", [0.3, -1])
def test_a_ramp_starts_at_its_time(time):
    t, y = trace(Ramp(2, time, 1), stop=1, step=0.1)
    assert_allclose(y, 1 + 2 * np.maximum(t - time, 0), atol=1e-14)
    assert area(Ramp(2, time), stop=1, solver="RK45") == pytest.approx((1 - time) ** 2 - min(time, 0) ** 2, rel=1e-12)


def test_a_sine_is_in_hertz_and_radians():
    t, y = trace(Sine(2, 3, 0.5, 1), stop=1, step=0.01)
    assert_allclose(y, 1 + 2 * np.sin(2 * np.pi * 3 * t + 0.5), atol=1e-13)


def test_no_cycle_of_a_sine_is_stepped_over():
    _, count = trace(CrossingCounter(), {"in": Sine(1, 500, 1)}, stop=1, step=1)
    assert count[-1] == 1000


@pytest.mark.parametrize("sweep", ["linear", "logarithmic"])
@pytest.mark.parametrize(("first", "last"), [(0.01, 200), (50, 2), (3, 3)])
def test_a_chirp_agrees_with_scipy_and_no_cycle_is_stepped_over(sweep, first, last):
    chirp = Chirp(first, last, 4, phase=1, sweep=sweep)
    t, y = trace(chirp, stop=4.1, step=0.01)
    assert_allclose(y, signal.chirp(t, first, 4, last, sweep, phi=np.degrees(1) - 90), atol=1e-9)
    fine = signal.chirp(np.linspace(0, 4.1, 200_000), first, 4, last, sweep, phi=np.degrees(1) - 90)
    _, count = trace(CrossingCounter(), {"in": chirp}, stop=4.1, step=4.1, max_step=4.1)
    assert count[-1] == np.count_nonzero(np.diff(np.sign(fine)))


def test_a_chirp_integrates_to_a_fresnel_integral():
    assert area(Chirp(0, 5, 10), stop=10, rtol=1e-9, atol=1e-11) == pytest.approx(special.fresnel(10)[0], abs=1e-6)


@pytest.mark.parametrize("delay", ["0", "0.3", "0.07", "-0.3", "-0.02", "-1000000.01", "2"])
@pytest.mark.parametrize(("width", "period"), [("0.03", "0.1"), ("0.1", "0.3"), ("0.07", "0.07"), ("0", "0.1")])
def test_pulse_edges_fall_where_decimal_arithmetic_puts_them(delay, width, period):
    t, y = trace(Pulse(2, float(width), float(period), float(delay)), stop=3, step=0.01)
    since = [time - Fraction(delay) for time in exact(t)]
    assert_array_equal(y, [2 * (x >= 0 and x % Fraction(period) < Fraction(width)) for x in since])


def test_pulse_edges_do_not_drift_in_a_million_cycles():
    t, y = trace(Pulse(1, 0.03, 0.1, 0.07), stop=100_010, step=100.01)
    since = [time - Fraction("0.07") for time in exact(t)]
    assert_array_equal(y, [x >= 0 and x % Fraction("0.1") < Fraction("0.03") for x in since])


@pytest.mark.parametrize("solver", ["auto", "LSODA", "Radau", "RK45", "numba-rk45"])
def test_short_pulses_are_not_stepped_over(solver):
    assert area(Pulse(1e6, 1e-6, 7, 5), stop=100, solver=solver) == pytest.approx(14, rel=1e-6)


@pytest.mark.parametrize(("delay", "expected"), [(1, 2), (-0.5, 1.5), (-3, 0)])
def test_an_infinite_period_gives_one_pulse(delay, expected):
    assert area(Pulse(1, 2, math.inf, delay), stop=100) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("phase", [0, 1, -20])
def test_square_and_sawtooth_agree_with_scipy(share, phase):
    t, y = trace(Square(2, math.e, phase, 1, share), stop=3, step=0.01)
    assert_array_equal(y, 1 + 2 * signal.square(2 * np.pi * math.e * t + phase, share))
    t, y = trace(Sawtooth(2, math.e, phase, 1, share), stop=3, step=0.01)
    assert_allclose(y, 1 + 2 * signal.sawtooth(2 * np.pi * math.e * t + phase, share), atol=1e-9)


@pytest.mark.parametrize("tenths", range(-3, 11))
def test_rows_on_the_edges_of_a_shifted_wave_hold_the_value_after(tenths):
    t, y = trace(Square(1, 10, 2 * math.pi * tenths / 10, duty=0.3), stop=1, step=0.01)
    position = (np.arange(len(t)) + tenths) % 10
    assert_array_equal(y, np.where(position < 3, 1, -1))
    _, y = trace(Sawtooth(1, 10, 2 * math.pi * tenths / 10), stop=1, step=0.01)
    assert_allclose(y, position / 5 - 1, atol=1e-12)


def test_the_corners_of_a_triangle_are_announced():
    assert area(Sawtooth(1, 7, offset=1, rise=0.2), stop=10, solver="RK45") == pytest.approx(10, rel=1e-12)


@pytest.mark.parametrize(
    ("interpolation", "ends", "expected"),
    [
        ("linear", "hold", [2, 2, 3, 4, 1, 2, 3, 3, 3]),
        ("linear", "extrapolate", [1, 2, 3, 4, 1, 2, 3, 4, 5]),
        ("linear", "zero", [0, 2, 3, 4, 1, 2, 0, 0, 0]),
        ("linear", "repeat", [2, 2, 3, 4, 1, 2, 2, 3, 4]),
        ("hold", "hold", [2, 2, 2, 2, 1, 1, 3, 3, 3]),
        ("hold", "repeat", [2, 2, 2, 2, 1, 1, 2, 2, 2]),
    ],
)
def test_a_table_jumps_at_a_repeated_time_and_treats_its_ends_as_told(interpolation, ends, expected):
    _, y = trace(Table([0.1, 0.4, 0.4, 0.6], [2, 5, 1, 3], interpolation, ends), stop=0.8, step=0.1)
    assert_allclose(y, expected, atol=1e-13)


def test_a_table_may_refuse_to_be_left():
    table = Table([0, 0.3], [0, 3], ends="error")
    assert_allclose(trace(table, stop=0.3, step=0.1)[1], [0, 1, 2, 3])
    with pytest.raises(bf.BlockflowError, match=r"block.*outside its times"):
        trace(table, stop=0.4, step=0.1)
    with pytest.raises(bf.BlockflowError, match=r"block.*outside its times"):
        trace(Table([1, 2], [0, 3], ends="error"), stop=2, step=0.1)


def test_a_table_with_columns_gives_a_vector():
    assert_allclose(trace(Table([0, 1], [[0, 4], [2, 0]]), stop=1, step=0.5)[1], [[0, 4], [1, 2], [2, 0]])
    assert_array_equal(value(Table([5], [[1, 2, 3]])), [1, 2, 3])


def test_a_long_table_agrees_with_numpy():
    random = np.random.default_rng(1)
    times, values = np.cumsum(random.uniform(0.01, 1, 100_000)) - 10, np.maximum(random.normal(size=100_000), 0)
    t, y = trace(Table(times, values), stop=51_000, step=7)
    assert_allclose(y, np.interp(t, times, values), atol=1e-9)


def test_a_spike_in_a_table_is_not_stepped_over():
    assert area(Table([0, 50, 50.001, 50.002, 99], [0, 0, 1000, 0, 0]), stop=100) == pytest.approx(1, rel=1e-5)


def test_a_sequence_repeats_at_its_last_time_or_its_period():
    t, y = trace(RepeatingSequence([0, 0.2, 0.3], [0, 2, 5]), stop=30, step=0.1)
    assert_allclose(y, np.arange(len(t)) % 3, atol=1e-11)
    t, y = trace(RepeatingSequence([0.1, 0.2, 0.3], [7, 8, 9], 0.5, "hold"), stop=30, step=0.1)
    assert_array_equal(y, np.resize([7, 7, 8, 9, 9], len(t)))


def test_a_source_states_its_unit():
    assert bench(Step(unit="kW")).simulate(stop=1).units["y"] == "kW"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (Pulse(1, 2, 1), "width"),
        (Pulse(1, 1e-13, 1e-12), "too quickly"),
        (Pulse(1e20, 1e-20, 100, 5), "too quickly"),
        (Sine(1, 1e15), "too quickly"),
        (Square(1, 1e300), "too quickly"),
        (Chirp(1, 10, 0.01, sweep="logarithmic"), "too quickly"),
        (Chirp(0, 1, 1, sweep="logarithmic"), "above 0"),
        (Table([], []), "empty"),
        (Table([0, 1], [1, 2, 3]), "2 times but 3 values"),
        (Table([0, 2, 1], [1, 2, 3]), r"times\[2\] = 1 follows 2"),
        (Table([1], [1], ends="repeat"), "to repeat"),
        (RepeatingSequence([0, 1e-14], [0, 1]), "too quickly"),
        (RepeatingSequence([0, 2], [0, 1], 1), "period"),
    ],
)
def test_a_source_that_cannot_be_followed_is_refused_by_name(source, words):
    with pytest.raises(bf.BlockflowError, match=f"block.*{words}"):
        trace(source, stop=10, step=1)
