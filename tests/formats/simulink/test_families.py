"""Each block type against the formula in Simulink's reference."""

import numpy as np
import pytest
from scipy import signal
from simulink_files import block, link, run

T = np.arange(41) / 20
K = np.arange(41)
U = T - 0.93  # no row falls on a corner
ONES = np.ones(41)


def lib(name, **values):
    return link(f"simulink/Any/{name}", **values)


def pid(**values):
    return link("slpidlib/PID Controller", **values)


def constant(value):
    return block("Constant", Value=value)


def step(time, before=0, after=1):
    return block("Step", Time=time, Before=before, After=after, SampleTime=0)


def check(folder, part, inputs, expected, port=1, atol=1e-7, **settings):
    sources = {f"u{index}": source for index, source in enumerate(inputs, 1)}
    lines = [f"{name} > b:{name[1:]}" for name in sources]
    result = run(folder, sources | {"b": part}, [*lines, f"b:{port} > y"], **settings)["y"]
    np.testing.assert_allclose(result, np.broadcast_to(expected, result.shape), atol=atol)


def named(value):
    return value.values.get("SourceBlock", value.kind).split("/")[-1] if hasattr(value, "kind") else ""


RAMP = lib("Ramp", InitialOutput=-0.93)
SAMPLED = block("DigitalClock", SampleTime=0.05)
MATRIX, VECTOR = constant("[1 2; 3 4]"), constant("[1 2 3]")

SOURCES = [
    (block("Sin", Amplitude=2, Frequency=-3, Phase=1, Bias=4, SampleTime=0), 2 * np.sin(1 - 3 * T) + 4),
    (block("Sin", SineType="Sample based", Samples=8, Offset=1, SampleTime=0.1), np.sin(np.pi * (K // 2 + 1) / 4)),
    (block("SignalGenerator", WaveForm="square", Amplitude=2), np.where(K % 20 < 10, -2, 2)),
    (block("SignalGenerator", WaveForm="sawtooth"), 1 - K % 20 / 10),
    (block("SignalGenerator", Frequency=3, Units="rad/sec"), np.sin(3 * T)),
    (block("DiscretePulseGenerator", Period=4, PulseWidth=1, PhaseDelay=2, SampleTime=0.1), K // 2 % 4 == 2),
    (block("Step", Time=0.12, SampleTime=0.1), K >= 4),
    (lib("Chirp Signal", f1=1, f2=3, T=2), np.sin(2 * np.pi * (T + T**2 / 2))),
    (lib("Repeating\nSequence", rep_seq_t="[0 1]", rep_seq_y="[0 2]"), K % 20 / 10),
    (lib("Repeating Sequence Stair", OutValues="[3 1 4]", tsamp=0.05), np.array([3, 1, 4])[K % 3]),
    (lib("Repeating Sequence Interpolated", OutValues="[0 2]", TimeValues="[0 0.2]", tsamp=0.05), K % 5 / 2),
    (lib("Counter Limited", uplimit=3, tsamp=0.05), K % 4),
    (lib("Counter Free-Running", NumBits=3, tsamp=0.05), K % 8),
    (block("FromWorkspace", VariableName="[0.5 1; 1 2]"), 2 * T),
    (
        block("FromWorkspace", VariableName="[0.5 1; 1 2]", Interpolate="off", OutputAfterFinalValue="Setting to zero"),
        (K >= 10) * (K <= 20) + (K == 20) * 1,
    ),
    (
        block("FromWorkspace", VariableName="timeseries([0 2], [0 1])", OutputAfterFinalValue="Holding final value"),
        np.minimum(2 * T, 2),
    ),
    (
        block(
            "FromWorkspace",
            VariableName="struct('time', [], 'signals', struct('values', [5; 6; 7]))",
            Interpolate="off",
            OutputAfterFinalValue="Cyclic repetition",
            SampleTime=0.05,
        ),
        5 + K % 3,
    ),
]


@pytest.mark.parametrize(("part", "expected"), SOURCES, ids=named)
def test_a_source_gives_its_waveform(tmp_path, part, expected):
    check(tmp_path, part, [], expected)


OF_ONE_INPUT = [
    (block("Bias", Bias=2), U + 2),
    (block("Math"), np.exp(U)),
    (block("Math", Operator="sqrt"), np.sign(U) * np.abs(U) ** 0.5),
    (block("Trigonometry", Operator="atan"), np.arctan(U)),
    (block("Rounding", Operator="fix"), np.trunc(U)),
    (block("Polyval", Coefs="[2 0 -1]"), 2 * U**2 - 1),
    (
        block("Fcn", Expr="-u^2 + sgn(u[1])*ln(2) + (u > 0 && !(u > 1)) + rem(u, 0.5);"),
        -(U**2) + np.sign(U) * np.log(2) + (U > 0) * (U < 1) + np.fmod(U, 0.5),
    ),
    (block("Saturate"), np.clip(U, -0.5, 0.5)),
    (block("DeadZone", LowerValue=-0.2, UpperValue=0.4), U - np.clip(U, -0.2, 0.4)),
    (block("Relay", OnSwitchValue=0.5, OffOutputValue=-1), np.where(U > 0.5, 1, -1)),
    (block("Quantizer"), np.round(2 * U) / 2),
    (block("Backlash", InitialOutput=-0.5), np.maximum(U - 0.5, -0.5)),
    (block("RateLimiter", RisingSlewLimit=0.5), T / 2 - 0.93),
    (lib("Compare To Constant", relop=">", const=0.5), U > 0.5),
    (lib("Interval Test", uplimit=0.5, lowlimit=0), (U > 0) * (U < 0.5)),
    (lib("Wrap To Zero", Threshold=0.5), U * (U < 0.5)),
    (lib("Coulomb &\nViscous Friction", offset=2, gain=3), 2 * np.sign(U) + 3 * U),
    (block("Lookup", InputValues="[0 1]", Table="[0 2]"), 2 * U),
    (
        block(
            "Lookup_n-D",
            NumberOfTableDimensions=1,
            BreakpointsForDimension1="[0 1]",
            Table="[0 2]",
            ExtrapMethod="Clip",
        ),
        np.clip(2 * U, 0, 2),
    ),
    (block("PreLookup", BreakpointsData="[-1 0 0.5 2]", ExtrapMethod="Clip"), np.digitize(U, [0, 0.5])),
    (
        block("DataTypeConversion", OutDataTypeStr="uint8", RndMeth="Floor", SaturateOnIntegerOverflow="off"),
        np.floor(U) % 256,
    ),
    (block("Gain", Gain=2, SampleTime=0.1), 2 * (K // 2 / 10 - 0.93)),
    (block("InitialCondition", Value=5), np.where(K == 0, 5, U)),
    (
        block("Integrator", InitialCondition=5, LimitOutput="on", UpperSaturationLimit=1, LowerSaturationLimit=-9),
        np.minimum(1 + T**2 / 2 - 0.93 * T, 1),
    ),
    (block("SecondOrderIntegrator", ICX=1, ICDXDT=2), 1 + 2 * T - 0.465 * T**2 + T**3 / 6),
    (block("TransportDelay", DelayTime=0.52, InitialOutput=3), np.where(T < 0.52, 3, U - 0.52)),
    (block("Derivative"), K > 0),
    (link("cstblocks/LTI System", sys="tf([2 0], [1 0 0])"), T**2 - 1.86 * T),
    (
        pid(Controller="PI", P=2, I=3, Form="Ideal", InitialConditionForIntegrator=1),
        2 * (U + 1 + 3 * (T**2 / 2 - 0.93 * T)),
    ),
    (pid(Controller="PD", P=0, D=2, N=5, InitialConditionForFilter=-1.86), 2 * (1 - np.exp(-5 * T))),
    (lib("First-Order Hold", Ts=0.5), np.where(K < 10, -0.93 * (1 + 2 * T), U)),
]


@pytest.mark.parametrize(("part", "expected"), OF_ONE_INPUT, ids=named)
def test_a_block_transforms_a_ramp(tmp_path, part, expected):
    check(tmp_path, part, [RAMP], expected, atol=1e-5 if part.kind == "Derivative" else 1e-7)


def filtered(b, a):
    return signal.lfilter(b, a, T)


OF_SAMPLES = [
    (block("Delay", DelayLength=3, InitialCondition=7), np.where(K < 3, 7, T - 0.15)),
    (block("Delay", InitialCondition="[7 8]"), np.append([7, 8], T[:-2])),
    (block("Memory", InheritSampleTime="on", InitialCondition=2), np.append(2, T[:-1])),
    (block("DiscreteTransferFcn", Numerator="[2]"), filtered([0, 2], [1, 0.5])),
    (block("DiscreteFilter", Numerator="[2]"), filtered([2], [1, 0.5])),
    (block("DiscreteFilter", Numerator="[2]", InitialStates=1), filtered([2], [1, 0.5]) - (-0.5) ** K),
    (block("DiscreteFir", Coefficients="[1 2 3]"), filtered([1, 2, 3], [1])),
    (block("DiscreteZeroPole", Zeros="[]", Poles="[0.5i -0.5i]", SampleTime=-1), filtered([0, 0, 1], [1, 0, 0.25])),
    (block("DiscreteStateSpace", A=0.5, SampleTime=-1), filtered([1, 0.5], [1, -0.5])),
    (block("DiscreteIntegrator", IntegratorMethod="Accumulation: Backward Euler", SampleTime=-1), np.cumsum(T)),
    (block("DiscreteIntegrator", IntegratorMethod="Integration: Trapezoidal", SampleTime=-1), T**2 / 2),
    (block("RateTransition", OutPortSampleTime=0.025, InitialCondition=3), np.append(3, T[:-1])),
    (block("RateTransition", OutPortSampleTime=0.1), K // 2 / 10),
    (block("RateLimiter", RisingSlewLimit=0.5, SampleTimeMode="inherited", InitialCondition=-1), (K + 1) / 40 - 1),
    (block("FirstOrderHold", ErrorTolerance="inf"), np.append(0, T[:-1])),
    (block("HitCross", HitCrossingOffset=0.52), K == 11),
    (lib("Difference", ICPrevInput=1), np.diff(T, prepend=1)),
    (lib("Discrete Derivative", gainval=2), 2.0 * (K > 0)),
    (lib("Transfer Fcn\nFirst Order", PoleZ=0.8), filtered([0.2], [1, -0.8])),
    (lib("Transfer Fcn Lead or Lag", PoleZ=0.8, ZeroZ=0.5), filtered([0.4, -0.2], [1, -0.8])),
    (lib("Detect Rise Positive"), K == 1),
    (lib("Detect Increase"), K > 0),
    (lib("Tapped Delay", NumDelays=2), np.column_stack([np.append([0, 0], T[:-2]), np.append(0, T[:-1])])),
    (
        pid(TimeDomain="Discrete-time", P=1, I=2, D=3, N=10),
        T + filtered([0, 0.1], [1, -1]) + filtered([30, -30], [1, -0.5]),
    ),
    (pid(TimeDomain="Discrete-time", P=0, I=0, D=3, UseFilter="off"), 3.0 * (K > 0)),
]


@pytest.mark.parametrize(("part", "expected"), OF_SAMPLES, ids=named)
def test_a_sampled_block_inherits_its_rate_and_follows_its_difference_equation(tmp_path, part, expected):
    check(tmp_path, part, [SAMPLED], expected)


ONE, TWO, THREE = constant(1), constant(2), constant(3)
OF_SEVERAL = [
    (block("Sum", Inputs="-"), [VECTOR], -6),
    (block("Sum", Inputs="+", CollapseMode="Specified dimension", CollapseDim=2), [MATRIX], [3, 7]),
    (block("Product", Inputs="/*"), [TWO, RAMP], U / 2),
    (block("Product", Inputs="/*", Multiplication="Matrix(*)"), [MATRIX, constant("[5 11]")], [1, 2]),
    (block("Product", Multiplication="Matrix(*)"), [MATRIX, MATRIX], [7, 15, 10, 22]),
    (block("Gain", Gain="[1 1; 0 1]", Multiplication="Matrix(u*K)"), [MATRIX], [1, 3, 3, 7]),
    (block("Gain", Gain="[1 1; 0 1]", Multiplication="Matrix(K*u)"), [MATRIX], [4, 3, 6, 4]),
    (block("Math", Operator="transpose"), [MATRIX], [1, 2, 3, 4]),
    (block("Math", Operator="mod"), [RAMP, TWO], U % 2),
    (block("Math", Operator="pow"), [TWO, RAMP], 2**U),
    (block("Trigonometry", Operator="atan2"), [RAMP, TWO], np.arctan2(U, 2)),
    (block("DotProduct"), [VECTOR, VECTOR], 14),
    (block("MinMax", Function="max"), [VECTOR], 3),
    (block("Demux", Outputs=2), [VECTOR], [1, 2]),
    (block("Selector", Indices="[3 1]"), [VECTOR], [3, 1]),
    (block("Selector", IndexOptions="Index vector (dialog),Select all", Indices="2,1"), [MATRIX], [3, 4]),
    (block("Concatenate", Mode="Multidimensional array"), [MATRIX, MATRIX], [1, 3, 1, 3, 2, 4, 2, 4]),
    (block("Fcn", Expr="u(3) * u[2]"), [VECTOR], 6),
    (block("Logic", Operator="NOR"), [step(1), constant(0)], K < 20),
    (block("Logic", Inputs=1), [constant("[1 0 1]")], 0),
    (block("RelationalOperator"), [RAMP, constant(0)], U > 0),
    (block("Switch"), [ONE, constant(0), TWO], 1),
    (block("Switch"), [ONE, constant("false"), TWO], 2),
    (block("ManualSwitch", CurrentSetting=0), [ONE, TWO], 2),
    (block("MultiPortSwitch", Inputs=2), [step(1, 1, 2.5), THREE, RAMP], np.where(K < 20, 3, U)),
    (block("MultiPortSwitch", Inputs=1, DataPortOrder="Zero-based contiguous"), [TWO, VECTOR], 3),
    (block("MultiPortSwitch", DataPortOrder="Specify indices", DataPortIndices="{5, [7 3]}"), [THREE, ONE, TWO], 2),
    (block("Lookup2D", RowIndex="[0 2]", ColumnIndex="[0 4]", Table="[0 4; 20 24]"), [ONE, THREE], 13),
    (block("Interpolation_n-D", NumberOfTableDimensions=1, Table="[0 10 30]"), [ONE, constant(0.5)], 20),
    (lib("Saturation Dynamic"), [ONE, RAMP, constant(0)], np.clip(U, 0, 1)),
    (lib("Rate Limiter Dynamic"), [constant(0.5), SAMPLED, constant(-1)], T / 2),
    (block("TransferFcn", Numerator="[0 1; 1 0]", Denominator="[1 0]"), [ONE], np.column_stack([T, ONES])),
    (
        block("Integrator", ExternalReset="rising", InitialConditionSource="external"),
        [ONE, step(1), THREE],
        3 + T - (K >= 20),
    ),
    (block("Integrator", ExternalReset="level", InitialCondition=2), [ONE, step(1, -1, 0)], 2 + np.maximum(T - 1, 0)),
    (block("Integrator", WrapState="on", WrappedStateLowerValue=0, WrappedStateUpperValue=0.77), [ONE], T % 0.77),
    (block("SecondOrderIntegrator", ICSourceDXDT="external"), [TWO, THREE], 3 * T + T**2),
    (block("VariableTransportDelay"), [RAMP, constant(0.52)], (U - 0.52) * (T > 0.52)),
    (
        block(
            "DiscreteIntegrator",
            IntegratorMethod="Backward Euler",
            SampleTime=0.05,
            ExternalReset="rising",
            InitialConditionSource="external",
            InitialConditionSetting="Auto",
        ),
        [ONE, step(1), THREE],
        3.05 + T - (K >= 20),
    ),
    (block("DiscreteIntegrator", IntegratorMethod="Backward Euler", SampleTime=0.05), [ONE], T),
    (pid(Controller="PI", LimitIntegrator="on", UpperIntegratorSaturationLimit=0.5), [ONE], 1 + np.minimum(T, 0.5)),
    (pid(Controller="PI", ControllerParametersSource="external"), [ONE, TWO, THREE], 2 + 3 * T),
    (
        pid(P=0, D=2, N=5, ExternalReset="rising", InitialConditionSource="external"),
        [ONE, step(1), THREE, constant(0)],
        3 + (T - (K >= 20)) + 10 * np.exp(-5 * (T - (K >= 20))),
    ),
    (block("Trigonometry", Operator="asin"), [RAMP], np.arcsin(np.minimum(U, 1))),
    (block("Demux", Outputs=3), [block("Ground")], 0),
    (link("slpidlib/PID Controller (2DOF)", Controller="PI", b=0.5), [THREE, ONE], 0.5 + 2 * T),
]


@pytest.mark.parametrize(("part", "inputs", "expected"), OF_SEVERAL, ids=named)
def test_a_block_combines_its_inputs(tmp_path, part, inputs, expected):
    check(tmp_path, part, inputs, expected)


def test_an_integrator_shows_when_it_is_saturated(tmp_path):
    part = block("Integrator", LimitOutput="on", UpperSaturationLimit=0.93, ShowSaturationPort="on")
    check(tmp_path, part, [ONE], U > 0, port=2)


def test_under_eulers_method_a_derivative_and_a_delay_work_on_its_steps(tmp_path):
    euler = {"SolverName": "ode1", "FixedStep": "0.05"}
    check(tmp_path, block("Derivative"), [block("Sin")], np.diff(np.sin(T), prepend=0) / 0.05, **euler)
    check(tmp_path, block("TransportDelay", DelayTime=0.12), [RAMP], (U - 0.12) * (T > 0.12), **euler)
    check(tmp_path, block("Integrator"), [RAMP], np.append(0, np.cumsum(U[:-1]) / 20), **euler)
