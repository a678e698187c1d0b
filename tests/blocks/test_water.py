import numpy as np
import pytest
from pytest import approx
from rigs import rig

import blockflow as bf
from blockflow.blocks import CentrifugalPump, Constant, FixedGateTurbine, Pipe, Step, Tank

every_solver = pytest.mark.parametrize("solver", ["auto", "Radau", "BDF", "RK45"])


def run(block, stop=1, solver="auto", **inputs):
    """Run one block, fed by numbers or sources, and record all of its outputs."""
    sources = {port: source if isinstance(source, Step) else Constant(source) for port, source in inputs.items()}
    diagram = rig(block, " ".join(block.output_ports()), **sources)
    return diagram.simulate(stop=stop, output_step=stop / 40, solver=solver)


@every_solver
def test_a_draining_tank_runs_dry_and_stays_so(solver):
    result = run(Tank(1, 1, initial_level=1), 4, solver, inflow=0)
    root = np.maximum(1 - result.t / 2, 0)
    assert result["level"] == approx(root**2, abs=5e-5)
    assert result["outflow"] == approx(np.sqrt(result["level"]))
    assert result["level"].min() >= 0
    assert result["level"][-1] == approx(0, abs=1e-9)


@every_solver
def test_a_dry_tank_fills_again_when_water_comes(solver):
    result = run(Tank(1, 1, initial_level=1), 40, solver, inflow=Step(5, 0, 0.5))
    root = np.sqrt(result["level"][6:12])
    assert 5 - 2 * root - np.log(1 - 2 * root) == approx(result.t[6:12], abs=0.01)
    assert result["level"][-1] == approx(0.25, abs=1e-6)


@pytest.mark.parametrize("trickle", [1e-2, 1e-3])
def test_a_trickle_settles_just_above_the_floor(trickle):
    result = run(Tank(1, 1, initial_level=1), 10, inflow=trickle)
    assert result["level"][-1] == approx(trickle**2, abs=2e-8)


@every_solver
def test_an_empty_tank_gives_only_what_flows_in(solver):
    result = run(Tank(2, initial_level=1.05), 8, solver, inflow=0.5, draw=Step(5, 1.5, 0.1))
    t = result.t
    assert result["level"] == approx(np.maximum(1.05 - t / 2, 0) + 0.2 * np.maximum(t - 5, 0), abs=1e-6)
    assert result["shortfall"] == approx(np.where((t > 2.1) & (t < 5), 1, 0))
    assert not result["overflow"].any()


@every_solver
def test_a_full_tank_spills_its_surplus_and_falls_at_once_when_that_ends(solver):
    result = run(Tank(2, initial_level=1.95, height=3), 8, solver, inflow=Step(5, 1.25, 0), draw=0.25)
    t = result.t
    assert result["level"] == approx(np.minimum(1.95 + t / 2, 3) - 0.125 * np.maximum(t - 5, 0), abs=1e-6)
    assert result["overflow"] == approx(np.where((t > 2.1) & (t < 5), 1, 0))
    assert not result["shortfall"].any()


def test_a_tank_that_starts_on_a_limit_balances_from_the_first_row():
    full = run(Tank(1, 0.5, initial_level=4, height=4, weir_level=3, weir_coefficient=1), inflow=5, draw=1)
    assert full["overflow"] == approx(5 - 1 - 0.5 * 2)
    empty = run(Tank(1, 0.5), inflow=-2, draw=1)
    assert empty["shortfall"] == approx(3)
    assert not empty["level"].any()


def test_the_level_rests_where_the_weir_passes_the_surplus():
    result = run(Tank(4 * np.pi, weir_level=2.7, weir_coefficient=5), 600, inflow=1, draw=0.906)
    assert result["level"][-1] == approx(2.7 + (0.094 / 5) ** (2 / 3), abs=1e-5)
    assert result["overflow"][-1] == approx(0.094, abs=1e-4)


def test_a_level_cannot_feed_an_inflow():
    diagram = bf.Diagram()
    upper, lower = diagram.add("upper", Tank(1, 1)), diagram.add("lower", Tank(1, 1))
    diagram.connect(diagram.add("one", Constant(1)), upper)
    diagram.connect(upper.level, lower)
    diagram.output("level", lower.level)
    with pytest.raises(bf.BlockflowError, match=r"upper\.level.*lower\.inflow"):
        diagram.compile()


@pytest.mark.parametrize(
    ("block", "inputs", "message"),
    [
        (Tank(1, weir_level=2), {"inflow": 1}, "both weir_level and weir_coefficient"),
        (Tank(1, weir_coefficient=2), {"inflow": 1}, "both weir_level and weir_coefficient"),
        (Tank(1, height=1, weir_level=2, weir_coefficient=1), {"inflow": 1}, "not be above height"),
        (Tank(1, height=1, initial_level=2), {"inflow": 1}, "level"),
        (Pipe(1, check_valve=True, initial_flow=-1), {"head": 1}, "flow"),
        (Pipe(1, lift=2), {"head": 1, "outlet_head": 3}, "not both"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused(block, inputs, message):
    with pytest.raises(bf.BlockflowError, match=f"block.*{message}"):
        run(block, **inputs)


def test_the_pump_follows_its_curves_at_any_speed():
    s, x = np.array([1, 1, 0.5, 1.1, 0]), np.array([1, 0, 0.3, 1.4, 0.5])
    result = run(CentrifugalPump(800 * np.pi / 30, 1.036, 9.43), speed=s * 800 * np.pi / 30, flow=1.036 * x)
    assert result["head"][0] == approx(9.43 * (1.25 * s**2 - 0.25 * x**2))
    assert result["torque"][0] == approx(1395.11 * (s**2 + s * x) / 2, rel=1e-5)


@pytest.mark.parametrize("ratio", [1.05, 1.25, 1.5])
def test_a_pump_is_best_at_its_rated_point_and_never_makes_energy(ratio):
    speed, flow = (grid.ravel() for grid in np.meshgrid([-100, 0, 40, 100], np.linspace(-2, 2, 17)))
    result = run(CentrifugalPump(100, 1, 10, efficiency=0.9, shutoff_ratio=ratio), speed=speed, flow=flow)
    loss = 0.9 * result["torque"][0] * speed - 9810 * flow * result["head"][0]
    assert loss.min() > -1e-6
    assert loss[(speed == 100) & (flow == 1)] == approx(0, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_flow_in_a_pipe_builds_up_as_a_hyperbolic_tangent(sign):
    result = run(Pipe(5, 0.25), 20, head=3 + sign, outlet_head=3)
    assert result["flow"] == approx(sign * 2 * np.tanh(result.t / 10), abs=2e-5)


@every_solver
def test_a_check_valve_shuts_and_opens_again(solver):
    result = run(Pipe(2, lift=9, check_valve=True, initial_flow=1), 8, solver, head=Step(5, 8, 10))
    assert result["flow"] == approx(np.maximum(1 - result.t / 2, 0) + np.maximum(result.t - 5, 0) / 2, abs=1e-6)


def test_a_lossless_turbine_gives_the_papers_water_power():
    result = run(FixedGateTurbine(0.067887 * np.sqrt(2 * 9.81), drop=6), level=2)
    assert result["flow"] == approx(0.85051, rel=1e-4)
    assert result["power"] == approx(66748, rel=1e-4)


def test_the_turbines_flow_fades_as_its_intake_uncovers():
    level = np.array([-7, 0, 0.05, 0.1])
    result = run(FixedGateTurbine(0.369, drop=6, resistance=0.14), level=level)
    assert result["flow"][0] == approx([0, 0, 0.5, 1] * np.sqrt(abs(6 + level) / (1 / 0.369**2 + 0.14)))
