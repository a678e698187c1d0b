"""Other people's models, which are kept beside the repository because of their size and licences."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import blockflow as bf
from blockflow.cli import main

FOLDER = Path(__file__).resolve().parents[4] / "shared" / "simulink"
if not (FOLDER / "SOURCES.tsv").exists():
    pytest.skip(f"the public Simulink models are not in {FOLDER}", allow_module_level=True)

with (FOLDER / "SOURCES.tsv").open(encoding="utf-8") as listing:
    ROWS = list(csv.DictReader(listing, delimiter="\t"))
SUPPLIED = [row["file"] for row in ROWS if row["core_only"] == "yes" and "NOT RECOVERED" not in row["variables"]]
REFUSED = {
    "adc_sampling.slx": "missing variables: SampleTime, StopTime, input_data_gl, resolution, sensormax, sensormin;",
    "anti_windup_lti_block.slx": "missing variables: G, M, endtime, gamma, umax, umin;",
    "bicycle_rider_control.mdl": "missing variables: A, B, C, D, closed, .* track;",
    "dac_hold.slx": "missing variables: SampleTime, Stoptime, input_data_gl;",
    "dc_motor_simscape.slx": "Inductor: the Simscape block fl_lib/",
    "heater_lab_interpreted_function.mdl": "Interpreted MATLAB Function",
    "mass_spring_matlab_function.slx": "ODE: a MATLAB Function block",
    "mode_logic_stateflow.slx": "Chart: a Stateflow Chart",
    "speed_control_anti_windup.slx": "missing variables: ctrl_type;",  # which picks a variant, and is not in its file
    "state_space_observer.slx": "missing variables: A, Aob, .* x0;",
    "water_tank_matlab_function.slx": "(?s)a MATLAB Function block.*missing variables: A, B, Bv",
}
TIGHT = {"rtol": 1e-10, "atol": 1e-12}


def variables(name):
    path = (FOLDER / name).with_suffix(".params.json")
    return path if path.exists() else None


def load(name):
    return bf.load(FOLDER / name, variables(name))


def test_at_least_48_of_the_51_supplied_models_are_among_those_that_run():
    assert len(SUPPLIED) == 51
    assert len(set(SUPPLIED) - set(REFUSED)) >= 48


@pytest.mark.parametrize("name", [row["file"] for row in ROWS if row["file"] not in REFUSED])
def test_a_model_runs_to_its_stop_time_and_its_conversion_gives_the_same(name, tmp_path):
    diagram = load(name)
    direct, stop = diagram.simulate(), diagram.simulation["stop"]
    assert direct.t[-1] == diagram.parameters.get(stop, stop)
    options = ["--vars", str(variables(name))] if variables(name) else []
    assert main(["convert", str(FOLDER / name), str(tmp_path / "model.json"), *options]) == 0
    converted = bf.load(tmp_path / "model.json").simulate()
    assert diagram.outputs
    for output in diagram.outputs:
        assert np.isfinite(direct[output]).all()
        np.testing.assert_array_equal(converted[output], direct[output])


@pytest.mark.parametrize("name", REFUSED)
def test_any_other_model_is_refused_with_its_cause(name):
    with pytest.raises(bf.BlockflowError, match=REFUSED[name]):
        load(name)


@pytest.mark.parametrize("variant", [0, 1, 3, 4])
def test_each_variant_of_a_controller_runs_once_it_is_chosen(variant):
    values = json.loads(variables("speed_control_anti_windup.slx").read_text()) | {"ctrl_type": variant}
    diagram = bf.load(FOLDER / "speed_control_anti_windup.slx", values)
    assert diagram.simulate().t[-1] == diagram.simulation["stop"]


@pytest.mark.parametrize("name", ["filter_saturate_quantize", "triggered_edges"])
def test_results_match_those_of_simulink_to_five_digits(name):
    reference = np.genfromtxt(FOLDER / f"{name}.ref.csv", delimiter=",", names=True)
    reference = reference[np.diff(reference["time"], append=np.inf) > 0]  # at a jump it has the value before too
    result = load(f"{name}.slx").simulate(reference["time"][-1], output_step=0.01)
    np.testing.assert_allclose(result.t, reference["time"], atol=1e-12)
    for column in (column for column in reference.dtype.names[1:] if "Noise" not in column):
        np.testing.assert_allclose(result[column], reference[column], rtol=5.0001e-5, atol=1e-14)


def stepped(t, numerator, denominator, start):
    a, b, c, d = signal.tf2ss(numerator, denominator)
    states = [np.linalg.solve(a, (expm(a * max(time - start, 0)) - np.eye(len(a))) @ b) for time in t]
    return np.array([(c @ x + d).item() for x in states]) * (t >= start)


def closed(numerator, denominator):
    return numerator, np.polyadd(denominator, numerator)


@pytest.mark.parametrize(
    ("name", "output", "system", "start"),
    [
        ("first_order_step", "Scope/2", ([1], [2, 1]), 1),
        ("second_order_step", "Scope/1", ([4], [1, 0.8, 4]), 1),
        ("lead_lag", "Scope/2", closed([1, 2], np.polymul([1, 8], [1, 2, 1])), 0.5),
        ("first_feedback_loop", "output", ([2, 14], [1, 8, 12]), 0),
        ("model_callbacks", "y_out", closed([3, 0.5], [1, 0.5, 1, 0]), 0.5),
        # (P + I/s + D N s / (s + N)) · 2 / (3 s + 1), with P, I, D, N = 3, 0.5, 0.2, 100
        ("pid_loop", "Scope/1", closed(2 * np.array([3 + 20, 300 + 0.5, 50]), np.polymul([1, 100, 0], [3, 1])), 1),
    ],
)
def test_a_linear_model_matches_its_step_response(name, output, system, start):
    result = load(f"{name}.slx").simulate(**TIGHT)
    np.testing.assert_allclose(result[output], stepped(result.t, *system, start), atol=1e-7)


def integrated(t, rates, initial, jumps=()):
    """`rates(state, start)` is told when its stretch between jumps began."""
    times, rows = [0, *jumps, t[-1]], np.empty((len(t), len(initial)))
    for start, end in zip(times, times[1:], strict=False):  # noqa: RUF007
        run = solve_ivp(lambda _, x, s=start: rates(x, s), (start, end), initial, "DOP853", dense_output=True, **TIGHT)
        rows[t >= start], initial = run.sol(np.minimum(t[t >= start], end)).T, run.y[:, -1]
    return rows


def test_state_feedback_matches_the_matrix_exponential():
    v = {key: np.array(value) for key, value in json.loads(variables("full_state_feedback.slx").read_text()).items()}
    result = load("full_state_feedback.slx").simulate(**TIGHT)
    expected = [(expm((v["A"] - v["B"] * v["K"]) * t) @ v["X0"]).ravel() for t in result.t]
    np.testing.assert_allclose(result["states"], expected, atol=1e-7)


def test_an_observer_matches_its_equations():
    def rates(x, start):
        u = (start >= 0.5) - 12 * x[2] - 5.156 * x[3]
        return [
            x[1],
            u - 4 * x[0] - 0.5 * x[1],
            x[3] + 13.5 * (x[0] - x[2]),
            u - 41.25 * x[2] - 0.5 * x[3] + 37.25 * x[0],
        ]

    result = load("luenberger_observer.slx").simulate(**TIGHT)
    rows = np.column_stack([result[name] for name in ("x1_true", "x2_true", "x1_hat", "x2_hat")])
    np.testing.assert_allclose(rows, integrated(result.t, rates, [0.3, 0, 0, 0], [0.5]), atol=1e-7)


def test_a_tank_with_a_blockage_matches_its_equation():
    def rates(h, start):
        return 0.5 * (0.01 * 0.5**0.5 + 0.01 * (start >= 1200) - (0.008 if start >= 600 else 0.01) * np.sqrt(h))

    result = load("tank_nonlinear.slx").simulate(**TIGHT)
    np.testing.assert_allclose(
        result["nonlineardata"][:, 1:2], integrated(result.t, rates, [0.5], [600, 1200]), atol=1e-7
    )


def test_two_tanks_that_start_empty_match_their_equations():
    b1, g1, b2, g2 = json.loads(variables("two_tanks_open_loop.slx").read_text()).values()

    def rates(h, _):
        return [0.25 * b1 - g1 * h[0] ** 0.5, b2 * h[0] ** 0.5 - g2 * max(h[1], 0) ** 0.5]

    result = load("two_tanks_open_loop.slx").simulate(**TIGHT)
    expected = integrated(result.t, rates, [0, 0])
    np.testing.assert_allclose(np.column_stack([result["h1"], result["h2"]]), expected, atol=1e-7)


def test_a_saturating_servo_matches_its_equations():
    def rates(x, start):
        return [(13 * (start >= 1) - 10 * x[1]) / 3.3e-3 - x[0] / 19.8e-3, 0.005 * 52.5 * np.clip(x[0], -10, 10)]

    result = load("servo_position_saturation.slx").simulate(**TIGHT)
    np.testing.assert_allclose(result["Out1"][:, 4], integrated(result.t, rates, [0, 0], [1])[:, 1], atol=1e-7)


def test_a_bus_carries_its_signals_by_name():
    result = load("bus_signals.slx").simulate()
    np.testing.assert_allclose(
        result["torque_out"], 0.5 * (np.sin(result.t / 2) - 3 * np.cos(result.t / 2)), atol=1e-12
    )


def test_the_derivative_of_a_step_acts_as_an_impulse():
    result = load("eye_pupil_response.slx").simulate()
    late = result.t - 1.325
    np.testing.assert_allclose(result["Scope1/1"], -4.3 * np.exp(-1.876 * late) * (late > 0), atol=2e-3)


def test_three_containers_of_one_loop_agree_with_its_difference_equations():
    names = ["discrete_pid_loop_r14.mdl", "discrete_pid_loop_r2013a_text.mdl", "discrete_pid_loop_r2013a_zip.slx"]
    first, *others = (load(name).simulate(output_step=0.05, **TIGHT)["Istgröße"] for name in names)
    for other in others:
        np.testing.assert_array_equal(other, first)
    rows, y, u, total, last = [], 0.0, 0.0, 0.0, 0.0
    for k in range(1001):
        rows.append([k % 40 < 20, y, u])
        error = rows[-1][0] - y
        total += 0.2 * error
        y, u, last = u + (y - u) * np.exp(-0.05), 2 * error + total + 0.5 * (error - last), error
    np.testing.assert_allclose(first, rows, atol=1e-7)
