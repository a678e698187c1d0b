import numpy as np
import pytest
from pytest import approx
from sketch import sketch

import blockflow as bf
from blockflow import blocks as b


def ode(rate, first, **limits):
    return sketch("x>f>x", "x", x=b.Integrator(first, **limits), f=b.Expression(["x"], rate))


def controlled(controller, plant=None, setpoint=3):
    parts = {"r": b.Constant(setpoint), "e": b.Sum("+-"), "c": controller, "p": plant or b.Lag(1, 2)}
    return sketch("r>e.in1 e>c>p>e.in2", "y=p u=c", **parts)


@pytest.mark.parametrize(("inflow", "level", "overflow"), [(0.8, (0.8 / 0.576) ** 2, 0), (2, 3, 2 - 0.576 * 3**0.5)])
def test_a_tank_balances_below_its_brim_or_on_it(inflow, level, overflow):
    steady = bf.steady_state(bf.load("sqrt_tank"), parameters={"inflow": inflow})
    assert (steady["level"], steady["overflow"]) == approx((level, overflow), rel=1e-9)
    assert ("Resting on a limit: tank.level." in steady.notes) == bool(overflow)


def test_a_tank_with_no_inflow_runs_dry():
    steady = bf.steady_state(bf.load("sqrt_tank"), parameters={"inflow": 0, "initial_level": 2})
    assert steady["level"] == approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["inflow", "pump", "pump.value", "tank.inflow"])
def test_a_parameter_or_signal_is_freed_to_meet_a_target(name):
    tank = bf.load("sqrt_tank")
    steady = bf.steady_state(tank, {"level": 1.5}, name)
    assert steady.free == approx({name: 0.576 * 1.5**0.5}, rel=1e-9)
    assert bf.linearize(tank, at=steady).A.item() == approx(-0.576 / (2 * 1.5**0.5) / (4 * np.pi))


@pytest.mark.parametrize("load", [0.6, 0.3, 0.9])
def test_an_islanded_unit_rests_on_its_droop_while_its_angle_drifts(load):
    steady = bf.steady_state(bf.load("hydro_unit"), time=1, parameters={"load_after": load})
    assert steady["speed"] == approx(1 + 0.05 * (0.667 - steady["Pe"]), abs=1e-10)
    assert steady["Pe"] == approx(load * steady["Vt"] ** 2, rel=1e-9)
    assert steady.drifting == approx({"machine.delta": 100 * np.pi * (steady["speed"] - 1)})
    assert steady.stability == "stable"


def test_a_freed_parameter_moves_the_references_as_in_a_new_run():
    steady = bf.steady_state(bf.load("hydro_unit"), {"gate": 0.5}, "load_before")
    power = steady["load_before"]
    assert (power + 0.02 * power**2) * (0.97518 - 0.01) == approx(0.5, rel=1e-9)
    assert steady["speed"] == approx(1, abs=1e-10)
    assert steady.parameters == {"load_before": power}


def test_an_angle_on_an_infinite_bus_is_not_free():
    steady = bf.steady_state(bf.load("infinite_bus"), time=1.3)
    assert (steady["Pe"], steady["Qe"], steady["speed"]) == approx((0.667, 0.1, 1), abs=1e-8)
    assert not steady.drifting


@pytest.mark.parametrize(
    ("rate", "first", "rest"),
    [("x * (1 - x)", 0.01, 1), ("x - x^3", 0.5, 1), ("-sin(x)", 3, 0), ("1e12 - x", 0, 1e12), ("1e-9 * (2 - x)", 0, 2)],
)
def test_it_finds_the_rest_that_a_run_would_come_to(rate, first, rest):
    steady = bf.steady_state(ode(rate, first))
    assert steady["x"] == approx(rest, rel=1e-9, abs=1e-12) and steady.stability == "stable"


def test_an_unstable_equilibrium_is_found_and_called_so():
    assert bf.steady_state(ode("x - 1", 0))["x"] == approx(1)
    steady = bf.steady_state(ode("-sin(x)", 0.1), guess={"x.out": 3})
    assert steady["x"] == approx(np.pi) and steady.stability == "unstable"


def test_joined_tanks_keep_their_water():
    parts = {"a": b.Tank(1, initial_level=4), "c": b.Tank(3), "d": b.Sum("+-"), "no": b.Constant(0)}
    parts["q"] = b.Gain(0.1, unit="m³/s")
    steady = bf.steady_state(sketch("a.level>d.in1 c.level>d.in2 d>q>c q>a.draw no>a", "", **parts))
    assert list(steady.states.values()) == approx([1, 1], rel=1e-6)
    assert "one of many" in steady.notes[0]


@pytest.mark.parametrize(
    ("controller", "output"),
    [
        (b.PID(1, 1), 3),
        (b.PID(1, 1, upper=1), 2),
        (b.PID(1, 1, upper=1.6), 3),
        (b.DiscretePID(1, 1, period=0.1), 3),
        (b.DiscreteIntegrator(0.1), 3),
        (b.DiscreteIntegrator(0.1, upper=1), 2),
        (b.DiscreteDelay(3, 0.1), 2),
        (b.Delay(0.3), 2),
        (b.RateLimiter(0.1), 2),
        (b.Relay(0.5, -0.5), 2),
    ],
)
def test_a_loop_rests_through_limits_samples_and_delays(controller, output):
    steady = bf.steady_state(controlled(controller))
    assert (steady["y"], steady["u"]) == approx((output, output / 2), rel=1e-8)


def test_several_rates_have_a_steady_state_of_unknown_stability():
    steady = bf.steady_state(controlled(b.DiscreteIntegrator(0.1), b.UnitDelay(0.3)))
    assert steady["y"] == approx(3) and steady.stability is None


def test_a_delay_that_makes_a_loop_swing_is_noticed():
    assert bf.steady_state(controlled(b.Delay(3))).stability == "unstable"


def test_vectors_are_targets_and_free():
    steady = bf.steady_state(sketch("u>lag", "u lag", u=b.Constant([0, 0]), lag=b.Lag(1, [2, 4])), {"lag": 8}, "u")
    assert steady.free["u"] == approx([4, 2]) and steady.outputs["u"] == approx([4, 2])


def test_a_meter_drifts_only_if_unseen_or_allowed():
    motor = bf.load("dc_motor")
    motor.connect("motor.speed", motor.add("turns", b.Integrator()))
    assert bf.steady_state(motor).drifting == approx({"turns.out": 0.1 / 0.1001})
    motor.output("turns", "turns")
    with pytest.raises(bf.BlockflowError, match=r"Failed to settle: turns\.out"):
        bf.steady_state(motor)
    assert bf.steady_state(motor, drifting="turns.out")["speed"] == approx(0.1 / 0.1001)


@pytest.mark.parametrize(
    "diagram", [ode("1 + x^2", 0), ode("exp(-x)", 0), ode("1e-12", 0), controlled(b.Relay(0.1, -0.1), setpoint=1)]
)
def test_what_never_rests_is_named(diagram):
    with pytest.raises(bf.BlockflowError, match=r"Failed to settle: (x\.out|p\.x)"):
        bf.steady_state(diagram)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": {"level": 4}, "free": "inflow"}, "Targets missed: level"),
        ({"targets": {"level": 1}, "free": "initial_level"}, "without effect there: initial_level"),
        ({"targets": {"level": 1}}, "free one parameter or signal for each"),
        ({"targets": {"levl": 1}, "free": "inflow"}, "did you mean 'level'"),
        ({"targets": {"level": "high"}, "free": "inflow"}, "target for level must be"),
        ({"guess": {"tank.level": 9}}, "within the limits"),
    ],
)
def test_a_question_with_no_answer_says_why(options, message):
    with pytest.raises(bf.BlockflowError, match=message):
        bf.steady_state(bf.load("sqrt_tank"), **options)


def test_a_sampled_sum_does_not_rest_by_outgrowing_its_input():
    with pytest.raises(bf.BlockflowError, match=r"Failed to settle: .*sum\."):
        bf.steady_state(sketch("u>sum", "sum", u=b.Constant(1), sum=b.DiscreteIntegrator(0.1)))


def test_a_rest_at_which_the_slope_vanishes_is_found():
    assert bf.steady_state(ode("-x^3", 1))["x"] == approx(0, abs=1e-9)


def test_noise_is_held_at_one_value_for_every_block():
    steady = bf.steady_state(sketch("u>h>y", "u y", u=b.Noise(period=0.1), h=b.ZeroOrderHold(0.1), y=b.Lag(1)))
    assert steady["y"] == approx(steady["u"]) and steady.notes[0].endswith("t = 0 s: u.")
