import math

import numpy as np
import pytest
from sketch import sketch

import blockflow as bf
from blockflow.blocks import Constant

SQUARE = {"a": (-2, 2), "b": (-2, 2)}
BOWL = "(x - 0.5)^2 + 3 * (y + 1)^2"
CONSTRAINED = ["swarm", "differential-evolution", "SLSQP", "COBYQA"]
METHODS = [*CONSTRAINED, "Nelder-Mead", "Powell", "L-BFGS-B"]


@pytest.fixture(scope="module")
def plane():
    diagram = bf.Diagram("plane", {"a": 0, "b": 0}, simulation={"stop": 0})
    return sketch("", "x y", diagram, x=Constant("a"), y=Constant("b")).compile()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_bottom_of_a_bowl_and_keeps_its_history(plane, method):
    best = bf.optimize(plane, f"1000 + {BOWL}", SQUARE, method=method)
    assert best.parameters == pytest.approx({"a": 0.5, "b": -1}, abs=5e-3)
    assert best.result["x"][0] == best.parameters["a"]
    history = best.to_pandas()
    assert history["objective"].is_monotonic_decreasing
    assert history.iloc[-1][["runs", "objective", "a"]].tolist() == [best.runs, best.value, best.parameters["a"]]


@pytest.mark.parametrize("method", CONSTRAINED)
@pytest.mark.parametrize("constraint", ["x^2 + y^2 <= 1", lambda r: 1 - r["x"][0] ** 2 - r["y"][0] ** 2])
def test_a_constraint_holds_the_optimum_on_the_unit_circle(plane, method, constraint):
    best = bf.optimize(plane, "x + y", SQUARE, maximize=True, constraints=[constraint], method=method)
    assert best.value == pytest.approx(math.sqrt(2), rel=5e-3 if method in CONSTRAINED[:2] else 1e-5)
    assert math.hypot(*best.parameters.values()) <= 1 + 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_no_run_leaves_the_bounds(plane, method):
    seen = []

    def objective(result):
        seen.append(result["x"][0])
        return -seen[-1]

    best = bf.optimize(plane, objective, {"a": (0.1, 0.7)}, method=method, workers=1)
    assert 0.1 <= min(seen) <= max(seen) <= 0.7
    assert best.parameters["a"] == pytest.approx(0.7, abs=1e-4)


def test_the_swarm_follows_its_equations(plane):
    seen = []

    def objective(result):
        seen.append(result["x"][0])
        return (seen[-1] - 0.3) ** 2

    bf.optimize(plane, objective, {"a": (0, 1)}, seed=np.random.default_rng(5), population=4, iterations=6, workers=1)
    generator = np.random.default_rng(5)
    x, v = generator.uniform(0, 1, 4), 0
    own, expected = x, []
    for _ in range(6):
        expected += x.tolist()
        own = np.where(abs(x - 0.3) < abs(own - 0.3), x, own)
        v = 0.7 * v + 1.5 * generator.random(4) * (own - x)
        v += 1.5 * generator.random(4) * (own[abs(own - 0.3).argmin()] - x)
        x = np.clip(x + v, 0, 1)
    assert seen == pytest.approx(list(dict.fromkeys(expected)), rel=1e-12)


@pytest.mark.parametrize("method", ["swarm", "differential-evolution"])
def test_a_seed_repeats_a_search_on_any_number_of_cores(plane, method):
    def history(seed, workers):
        return bf.optimize(plane, BOWL, SQUARE, method=method, iterations=5, seed=seed, workers=workers).history

    assert history(3, 1) == history(3, 2) != history(4, 1)


@pytest.mark.parametrize("method", METHODS)
def test_failed_runs_are_counted_and_passed_over(plane, method):
    failures = []

    def objective(result):
        if (x := result["x"][0]) > 0.55:
            failures.append(x)
            raise ValueError("beyond the cliff")
        return math.cosh(x - 0.5)

    best = bf.optimize(plane, objective, {"a": (-0.5, 3)}, method=method, workers=1)
    assert best.parameters["a"] == pytest.approx(0.5, abs=0.01)
    assert best.failed == len(failures) > 0


def test_a_local_method_starts_from_the_models_values_or_the_given_ones(plane):
    def found(**more):
        return bf.optimize(plane, "(x^2 - 1)^2", {"a": (-2, 2)}, method="Nelder-Mead", **more).history[0]["parameters"]

    assert (found(), found(start={"a": -1.5})) == ({"a": 0}, {"a": -1.5})


def test_running_out_of_iterations_is_not_convergence(plane, caplog):
    assert bf.optimize(plane, BOWL, SQUARE, method="Nelder-Mead", iterations=3).converged is False
    assert "did not converge" in caplog.text


def test_an_interruption_carries_the_best_so_far(plane):
    def progress(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(bf.Interrupted) as caught:
        bf.optimize(plane, BOWL, SQUARE, progress=progress)
    assert caught.value.result.history == bf.optimize(plane, BOWL, SQUARE, iterations=3).history


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": "x >= 3"}, "none of .* runs met the constraints; the nearest, at a = 2"),
        ({"constraints": "x >= 3", "method": "SLSQP"}, "met the constraints"),
        ({"constraints": "x == 1"}, "needs one <= or >="),
        ({"constraints": "0 < x < 1"}, "two constraints"),
        ({"constraints": lambda r: r["x"][0] < 1}, "must return a number"),
        ({"constraints": "x <= 1", "method": "powell"}, "cannot keep to constraints"),
        ({"objective": "sqrt(x - 9)"}, "runs failed; the first: .* no real value"),
        ({"objective": "sqrt(x - 9)", "method": "differential_evolution"}, "runs failed"),
        ({"objective": "sqrt(x - 9)", "method": "SLSQP"}, "cannot start"),
        ({"objective": 3}, "must be a formula"),
        ({"bounds": {}}, "nothing to vary"),
        ({"bounds": {"a": (1, 1)}}, "must be below"),
        ({"bounds": {"a": (0, math.inf)}}, "two finite numbers"),
        ({"bounds": {"c": (0, 1)}}, "unknown parameter 'c'"),
        ({"method": "swram"}, "did you mean 'swarm'"),
        ({"start": {"a": 9}}, "from -2 to 2"),
        ({"population": 10**6}, "more than 1,000,000 runs"),
        ({"weights": (1, 2)}, "three numbers"),
        ({"repair": lambda point: {"a": 5, "b": 0}}, "within the bounds"),
    ],
)
def test_bad_requests_are_explained(plane, arguments, message):
    with pytest.raises(bf.BlockflowError, match=message):
        bf.optimize(plane, **{"objective": BOWL, "bounds": SQUARE, "iterations": 8} | arguments)


def test_the_swarm_lowers_the_itae_of_the_hydro_units_speed():
    model, settled = bf.load("hydro_unit").compile(), 1 + 0.05 * (0.667 - 0.6)

    def itae(result):
        return np.trapezoid(np.maximum(result.t - 1, 0) * abs(result["speed"] - settled), result.t)

    bounds = {"turbine.Kp": (0.5, 5), "turbine.Ki": (0.05, 2), "turbine.Kd": (0, 3)}
    best = bf.optimize(model, f"itae(speed, {settled}, 1)", bounds, population=12, iterations=12, seed=1)
    assert best.value == pytest.approx(itae(model.simulate(parameters=best.parameters)), rel=1e-3)
    assert best.value < 0.7 * itae(model.simulate())
