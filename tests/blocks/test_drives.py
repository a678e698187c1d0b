import numpy as np
from pytest import approx
from scipy.linalg import expm

import blockflow as bf
from blockflow.blocks import Constant, DCBus, DCMotor, Gain


def test_a_loaded_motor_follows_its_linear_equations():
    diagram = bf.Diagram()
    motor = diagram.add("motor", DCMotor(2, 0.5, 0.3, 0.2, 0.05, 0.01, initial_speed=5, initial_current=-1))
    diagram.connect(diagram.add("supply", Constant(12)), motor)
    diagram.connect(diagram.add("load", Constant(0.4)), motor.load_torque)
    for port in ("current", "speed", "torque"):
        diagram.output(port, motor[port])
    result = diagram.simulate(stop=5, output_step=0.1)
    system = np.array([[-2 / 0.5, -0.3 / 0.5, 12 / 0.5], [0.2 / 0.05, -0.01 / 0.05, -0.4 / 0.05], [0, 0, 0]])
    current, speed, _ = np.transpose([expm(system * t) @ [-1, 5, 1] for t in result.t])
    assert result["current"] == approx(current, abs=1e-4)
    assert result["speed"] == approx(speed, abs=1e-4)
    assert result["torque"] == approx(0.2 * current, abs=1e-4)


def test_feeding_the_torque_back_is_no_algebraic_loop():
    diagram = bf.Diagram()
    motor = diagram.add("motor", DCMotor(1, 0.03, 0.01, 0.01, 0.01, 0.1))
    diagram.connect(diagram.add("supply", Constant(10)), motor)
    diagram.connect(motor.torque, diagram.add("half", Gain(0.5)), motor.load_torque)
    diagram.output("speed", motor.speed)
    assert not diagram.compile().loops


def test_a_bus_with_a_resistor_charges_exponentially():
    diagram = bf.Diagram()
    bus = diagram.add("bus", DCBus(0.02, initial_voltage=5))
    diagram.connect(diagram.add("source", Constant(3)), bus)
    diagram.connect(bus, diagram.add("resistor", Gain(1 / 10, unit="A")), bus.draw)
    diagram.output("voltage", bus)
    result = diagram.simulate(stop=1)
    assert result["voltage"] == approx(30 - 25 * np.exp(-result.t / 0.2), rel=1e-5)
