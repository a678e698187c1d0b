import control
import numpy as np
import pytest
from pytest import approx
from scipy import signal
from sketch import sketch

import blockflow as bf
from blockflow import blocks as b

HYDRO_MODES = [0, -0.45837 + 0.2938j, -1.1599, -3.3257, -7.0609, -11.117 + 33.875j, -13.66 + 0.433j, -16.862]
HYDRO_MODES += [-66.124 + 4.459j, -2962.1 + 209.6j, -4017.7]
OMEGA = np.geomspace(0.01, 8, 25)
S = 1j * OMEGA


def siso(linear, omega=OMEGA):
    return linear.response(omega)[:, 0, 0]


def mentions(result, text):
    return any(text in note for note in result.notes)


def feedback(controller, plant):
    parts = {"r": b.Constant(0), "e": b.Sum("+-"), "c": controller, "p": plant}
    return sketch("r>e.in1 e>c>p>e.in2", "y=p", **parts)


def test_the_hydro_unit_has_its_reference_modes():
    linear = bf.linearize(bf.load("hydro_unit"))
    assert [mode.eigenvalue for mode in linear.modes] == approx(HYDRO_MODES, rel=1e-3)
    assert len(linear.eigenvalues) == 16 and linear.equilibrium
    assert (linear.stability, linear.free_states) == ("stable", ["machine.delta"])
    assert not mentions(linear, "corner")


def test_the_swing_mode_matches_andes_and_belongs_to_the_rotor():
    data = {"frequency": 60, "Rs": 0.003, "Xl": 0.15, "Xd": 1.81, "Xdp": 0.3, "Xdpp": 0.23, "Xq": 1.76, "Xqp": 0.65}
    data |= {"Xqpp": 0.23, "Td0p": 8, "Td0pp": 0.03, "Tq0p": 1, "Tq0pp": 0.07, "H": 3.5, "P": 0.9, "Q": 0.436}
    machine = b.SynchronousMachine(network="infinite_bus", Xe=0.475175, drive="torque", **data)
    (swing,) = (mode for mode in bf.linearize(sketch("", "", m=machine)).modes if 1 < mode.frequency < 2)
    assert swing.eigenvalue == approx(-0.2659 + 7.3086j, abs=1e-3)
    assert swing.damping == approx(0.2659 / abs(-0.2659 + 7.3086j), rel=3e-3)
    assert set(list(swing.participation)[:2]) == {"m.dw", "m.delta"}


@pytest.mark.parametrize("name", ["voltage", "supply", "supply.value", "motor.voltage"])
def test_a_motor_has_its_transfer_function_however_the_input_is_named(name):
    linear = bf.linearize(bf.load("dc_motor").compile(), name, "speed")
    expected = 0.01 / ((0.03 * S + 1) * (0.01 * S + 0.1) + 1e-4)
    assert siso(linear) == approx(expected, rel=1e-7)
    assert linear.to_control()(S) == approx(expected, rel=1e-7)
    assert isinstance(linear.to_scipy(), signal.StateSpace)
    assert not linear.equilibrium and mentions(linear, "not an equilibrium. Still moving: motor.current")


def test_inputs_keep_their_order_and_may_be_unwired_ports_or_parameters():
    motor = bf.load("dc_motor")
    linear = bf.linearize(motor, ["motor.friction", "motor.load_torque"], "motor.torque", at=bf.steady_state(motor))
    speed = 0.1 / (0.1 + 1e-4)
    assert linear.B[linear.states.index("motor.speed")] == approx([-speed / 0.01, -1 / 0.01])
    assert linear.equilibrium


def test_a_parameter_that_moves_the_start_acts_as_a_step_from_it():
    linear = bf.linearize(bf.load("hydro_unit"), ["load_before", "load", "load_after"], ["speed", "Vt"])
    assert linear.B[:, 0] == approx(linear.B[:, 1], rel=1e-6)
    assert linear.response([1e-6])[0, 0, 1].real == approx(-0.05, rel=0.02)  # the droop
    assert mentions(linear, "elsewhere with another load_before") and mentions(linear, "this point: load_after")


def test_a_reference_that_is_taken_from_the_start_can_be_an_input():
    linear = bf.linearize(bf.load("hydro_unit"), ["exciter.Vref", "turbine/governor.wref"], ["Vt", "speed"])
    assert linear.equilibrium
    assert np.diag(linear.response([1e-6])[0]).real == approx([1, 1], abs=0.01)


def test_the_loop_inside_a_composite_block_reaches_the_edge_at_its_gain_margin():
    unit = bf.load("hydro_unit").compile()
    margins = bf.linearize(unit, loop="turbine/governor.command").margins()
    gains = {f"turbine.{name}": value * margins.gain for name, value in {"Kp": 2, "Ki": 0.4, "Kd": 0.5}.items()}
    edge = next(mode for mode in bf.linearize(unit, parameters=gains).modes if mode.frequency)
    assert edge.eigenvalue == approx(1j * margins.phase_crossover, abs=1e-5)
    assert margins.closed_loop == "stable"


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [([4], [1, 3, 2, 0]), ([10], [1, 3, 2, 0]), ([3], [1, -1]), ([2], [1, 1]), ([0.01], [1, 1.002, 1.002, 1])],
)
def test_margins_match_python_control(numerator, denominator):
    margins = bf.linearize(feedback(b.Gain(1), b.TransferFunction(numerator, denominator)), loop="e").margins()
    loop = control.tf(numerator, denominator)
    assert margins[:2] == approx(control.margin(loop)[:2], rel=1e-5)
    assert (margins.closed_loop == "stable") == (control.feedback(loop).poles().real < 0).all()


def test_a_push_is_seen_at_its_own_signal_and_an_opened_one_before_the_cut():
    loop = feedback(b.Gain(2), b.Lag(1))
    assert siso(bf.linearize(loop, "y", "y")) == approx(1 / (1 + 2 / (S + 1)))
    assert siso(bf.linearize(loop, "r", "y", opened="e.in2")) == approx(2 / (S + 1))
    assert siso(bf.linearize(loop, "r", "y", opened="p")) == approx(2 / (S + 1))


def test_ports_inside_subsystems_and_vectors_are_inputs():
    inner = sketch("u>lag", "y=lag", bf.Diagram(), u=b.Input(), lag=b.Lag([1, 2]))
    linear = bf.linearize(sketch("k>sub", "y=sub", k=b.Constant([0, 0]), sub=inner), "sub/lag.in")
    assert (linear.inputs, linear.outputs) == (["sub/lag.in[0]", "sub/lag.in[1]"], ["y[0]", "y[1]"])
    assert approx(np.diag([1, 0.5])) == linear.B and approx(-np.diag([1, 0.5])) == linear.A


def test_a_state_space_comes_back_in_its_own_states():
    given = [[-1, 2], [0, -3]], [[0], [1e-6]], [[1e6, 0]], [[0.5]]
    linear = bf.linearize(sketch("u>s", "s", u=b.Constant(0), s=b.StateSpace(*given)), "u")
    for found, matrix in zip((linear.A, linear.B, linear.C, linear.D), given, strict=True):
        assert found == approx(np.array(matrix), rel=1e-7)


@pytest.mark.parametrize("time", [0, 3])
def test_a_delay_becomes_a_pade_approximant_and_says_so(time):
    linear = bf.linearize(feedback(b.Delay(0.5), b.Integrator()), loop="e", at=time)
    assert siso(linear) == approx(np.exp(-0.5 * S) / S, rel=1e-3)
    assert linear.margins()[:2] == approx([np.pi, 90 - np.degrees(0.5)], rel=1e-5)
    assert mentions(linear, "Padé")


@pytest.mark.parametrize("time", [0, 0.25])
@pytest.mark.parametrize(
    ("controller", "gain"),
    [
        (b.ZeroOrderHold(0.1), lambda z: 1),
        (b.UnitDelay(0.1), lambda z: 1 / z),
        (b.DiscreteDelay(4, 0.1), lambda z: z**-4),
        (b.DiscreteIntegrator(0.1), lambda z: 0.1 / (z - 1)),
        (b.DiscretePID(2, 3, 0.1, period=0.1), lambda z: 2 + 0.3 / (z - 1) + 0.1 / (0.01 + 0.1 * z / (z - 1))),
    ],
)
def test_blocks_at_one_rate_give_a_discrete_model(controller, gain, time):
    z, pole = np.exp(0.1 * S), np.exp(-0.1)
    loop = gain(z) * (1 - pole) / (z - pole)
    linear = bf.linearize(feedback(controller, b.Lag(1)), "r", at=time)
    assert linear.period == linear.to_scipy().dt == 0.1
    assert siso(linear) == approx(loop / (1 + loop), rel=1e-6)
    assert siso(bf.linearize(feedback(controller, b.Lag(1)), loop="p")) == approx(loop, rel=1e-6)


def test_a_state_held_on_its_limit_is_left_out():
    tank = bf.load("sqrt_tank")
    linear = bf.linearize(tank, "inflow", ["level", "overflow"], at=600, parameters={"inflow": 2})
    assert linear.states == [] and linear.D.ravel() == approx([0, 1])
    assert linear.equilibrium and mentions(linear, "limits: tank.level")


@pytest.mark.parametrize(("value", "corner"), [(1, True), (0.999, False), (1.001, False)])
def test_a_corner_at_the_point_is_named(value, corner):
    linear = bf.linearize(sketch("u>sat", "sat", u=b.Constant(value), sat=b.Saturation(-1, 1)), "u")
    assert linear.D.item() == approx(float(value <= 1))
    assert mentions(linear, "u (in sat)") == corner


def test_a_state_of_tiny_scale_gets_its_true_slope():
    parts = {"x": b.Integrator(2e-7), "f": b.Expression(["x"], "1e-7 * (exp(2) - exp(x / 1e-7))")}
    assert bf.linearize(sketch("x>f>x", "x", **parts)).A.item() == approx(-np.exp(2), rel=1e-4)


def test_a_vertical_slope_is_refused():
    with pytest.raises(bf.BlockflowError, match=r"no finite slope with respect to tank\.level at 0"):
        bf.linearize(bf.load("sqrt_tank"))


@pytest.mark.parametrize(
    ("controller", "plant", "options", "message"),
    [
        (b.UnitDelay(0.1), b.UnitDelay(0.2), {}, "c every 0.1 s, p every 0.2 s"),
        (b.Gain(1), b.Lag(1), {"inputs": "rr"}, "did you mean 'r'"),
        (b.Gain(1), b.Lag(1), {"outputs": "p.ot"}, "did you mean 'out'"),
        (b.Gain(1), b.Lag(1), {"inputs": ["p", "y"]}, "same signal"),
        (b.Gain(1), b.Lag(1), {"inputs": "p.upper"}, "finite value"),
        (b.Gain(1), b.Lag(1), {"inputs": "r", "loop": "e"}, "leave inputs"),
        (b.Gain(1), b.Lag(1), {"at": "soon"}, "at must be"),
        (b.Gain(1), b.Lag(1), {"pade": 0}, "pade must be"),
    ],
)
def test_what_cannot_be_linearized_is_named(controller, plant, options, message):
    with pytest.raises(bf.BlockflowError, match=message):
        bf.linearize(feedback(controller, plant), **options)


def test_a_sampled_loop_is_not_cut_between_continuous_blocks():
    loop = sketch("h>a>c>g>h", "c", h=b.ZeroOrderHold(0.1), a=b.Lag(1), c=b.Lag(2), g=b.Gain(-1))
    with pytest.raises(bf.BlockflowError, match="a varies between ticks"):
        bf.linearize(loop, loop="a")


def test_a_discrete_filter_has_only_its_own_poles():
    diagram = sketch("u>f", "f", u=b.Constant(0), f=b.DiscreteTransferFunction([1], [1, -0.5, 0.3], 0.1))
    assert bf.linearize(diagram).eigenvalues == approx(np.roots([1, -0.5, 0.3]))


@pytest.mark.parametrize("offset", [1e5, 1e7, 1e9, 1e10])
def test_a_small_input_is_not_lost_beside_a_large_signal(offset):
    diagram = sketch("u>s.in1 k>s.in2", "s", u=b.Constant(0), k=b.Constant(offset), s=b.Sum("++"))
    assert bf.linearize(diagram, "u").D.item() == approx(1, rel=1e-12 * offset)


def test_a_triggered_subsystem_is_refused():
    inner = sketch("u>d", "y=d", b.Subsystem(trigger="rising"), u=b.Input(), d=b.UnitDelay())
    with pytest.raises(bf.BlockflowError, match="sub runs only when triggered"):
        bf.linearize(sketch("k>sub.u k>sub.trigger", "sub", k=b.Constant(1), sub=inner))


@pytest.mark.parametrize(("formula", "slope"), [("tanh(x / 1e-6)", 1e6), ("x^3", 0), ("sin(100 * x)", 100)])
def test_a_curve_that_is_odd_about_the_point_does_not_pass_for_a_line(formula, slope):
    diagram = sketch("u>f", "f", u=b.Constant(0), f=b.Expression(["x"], formula))
    assert bf.linearize(diagram, "u").D.item() == approx(slope, rel=1e-6, abs=1e-15)


def test_a_block_that_varies_with_time_is_named():
    assert mentions(bf.linearize(bf.load("hydro_unit"), "load", "machine.ia"), "at t = 0 s: load, machine.")
