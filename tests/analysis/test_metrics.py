import control
import numpy as np
import pytest
from pytest import approx
from sketch import sketch

import blockflow as bf
from blockflow import blocks as b

T = np.linspace(0, 40, 40001)


@pytest.mark.parametrize(("before", "after"), [(0, 1), (5, 2)])
def test_a_lag_has_its_closed_forms_from_the_time_of_its_step(before, after):
    diagram = sketch("step>lag", "lag", step=b.Step(3, before, after), lag=b.Lag(2, initial=before))
    found, size = bf.step_metrics(diagram, stop=60, output_step=0.005, rtol=1e-10, atol=1e-12), abs(after - before)
    assert (found.start, found.overshoot, found.undershoot) == approx((3, 0, 0), abs=1e-6)
    assert (found.rise_time, found.settling_time) == approx((2 * np.log(9), 2 * np.log(50)), rel=1e-5)
    assert (found.iae, found.itae, found.ise) == approx((2 * size, 4 * size, size**2), rel=1e-5)


@pytest.mark.parametrize("numerator", [[1], [-1, 1]])
def test_a_ringing_response_matches_python_control(numerator):
    system = control.tf(numerator, [1, 0.8, 1])
    found, known = bf.step_metrics((T, control.step_response(system, T).outputs)), control.step_info(system, T)
    ours = found.rise_time, found.settling_time, found.overshoot, found.undershoot, found.peak_time
    theirs = [known[name] for name in ("RiseTime", "SettlingTime", "Overshoot", "Undershoot", "PeakTime")]
    assert ours == approx(theirs, abs=2e-3)


def test_a_jump_at_the_step_counts_from_the_row_before():
    found = bf.step_metrics((T, np.where(T < 1, 0, 1 + np.exp(1 - T))), start=1)
    assert (found.initial, found.rise_time, found.overshoot) == approx((0, 0, 100))


def test_a_disturbance_has_no_rise_or_overshoot():
    found = bf.step_metrics((T, 1 + T * np.exp(-T)), target=1)
    assert found.rise_time is found.overshoot is None
    assert (found.iae, found.itae, found.peak) == approx((1, 2, 1 + 1 / np.e), rel=1e-6)


@pytest.mark.parametrize("y", [T, np.sin(T), 1 - np.exp(-T / 30)])
def test_a_response_that_is_still_moving_has_no_settling_time(y):
    found = bf.step_metrics((T, y))
    assert found.settling_time is None and "not settled" in found.notes[0]


def test_the_error_integral_is_exact_across_a_change_of_sign():
    assert bf.step_metrics(([0, 2], [-1, 1]), target=0).iae == approx(1)


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        ((T, T[1:]), {}, "one value for each time"),
        ((T, T), {"start": 50}, "within the rows"),
        ((T, T), {"band": 2}, "shares of the step"),
        ((T, T), {"stop": 2}, "only with a diagram"),
        (bf.load("dc_motor"), {}, "say which output: speed, current"),
        (bf.load("infinite_bus"), {"output": "speed"}, "several steps"),
    ],
)
def test_what_cannot_be_measured_is_refused(response, options, message):
    with pytest.raises(bf.BlockflowError, match=message):
        bf.step_metrics(response, **options)
