import json

import numpy as np
import pytest
from scipy.io import savemat
from simulink_files import block, run, write

import blockflow as bf
from blockflow.cli import main
from blockflow.formats.simulink.matlab.script import read_script
from blockflow.formats.simulink.matlab.workspace import Missing, Workspace
from blockflow.model.parameters import numeric

SCRIPT = "a = 2; b = -3; v = [1 2 3]; M = [1 2; 3 4]; p.g = 9.5; p.q.r = v'; c = {4, [5 6]};"


def workspace(script=SCRIPT):
    space = Workspace()
    read_script(script, "script", space)
    return space


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2 - 3, a -b]", [[1, -5, 2, 3]]),
        ("[1 1/(a*b)]", [[1, -1 / 6]]),
        ("[a (a+b)]", [[2, -1]]),
        ("[a' b']", [[2, -3]]),
        ("[1 2\n3 4]'", [[1, 3], [2, 4]]),
        ("[1, ...\n 2;]", [[1, 2]]),
        ("-a^2", -4),
        ("a^-1", 0.5),
        ("a^b^2", 1 / 64),
        ("b^2 - (a - b) - a/(a*b)", 9 - 5 + 1 / 3),
        ("1./v.^2", [[1, 1 / 4, 1 / 9]]),
        (".1e1 + 1d1", 11),
        ("0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
        ("[3:-1:1 0]", [[3, 2, 1, 0]]),
        ("1:a+1", [[1, 2, 3]]),
        ("M*[1;1]", [[3], [7]]),
        ("M\\[5;11]", [[1], [2]]),
        ("[7 10]/M", [[1, 2]]),
        ("M^2", [[7, 10], [15, 22]]),
        ("M(2,:)", [[3, 4]]),
        ("M(:)'", [[1, 3, 2, 4]]),
        ("M(end,1) + v(end-1) + M(3)", 7),
        ("v([3 1])", [[3, 1]]),
        ("v(v > 1)", [[2, 3]]),
        ("p.g * p.q.r(2)", 19),
        ("c{2}(2) + c{1,1}", 10),
        ("[eye(2) zeros(2,1)]", [[1, 0, 0], [0, 1, 0]]),
        ("diag([a b])", [[2, 0], [0, -3]]),
        ("reshape(1:4, 2, [])", [[1, 3], [2, 4]]),
        ("sum(M) + size(M, 1) + numel(v)", [[9, 11]]),
        ("max(v) + min(a, b) + mod(b, a) + rem(b, a) + round(2.5)", 3),
        ("sqrt(a) * sind(30) * pi", 2**0.5 * np.pi / 2),
        ("conv([1 a], [1 b])", [[1, -1, -6]]),
        ("poly([-1+2i, -1-2i])", [[1, 2, 5]]),
        ("linspace(0, 1, 3)", [[0, 0.5, 1]]),
        ("inv(M)", [[-2, 1], [1.5, -0.5]]),
        ("feedback(tf(a, [1 0]), 1).den{1}", [[1, 2]]),
        ("(1/(tf('s')^2 + a)).Numerator{1,1}", [[0, 0, 1]]),
        ("a > 1 && ~(b == 2)", 1),
    ],
)
def test_an_expression_and_its_formula_have_matlabs_value(text, expected):
    space = workspace()
    value = space.evaluate(text)
    np.testing.assert_allclose(value.data, np.atleast_2d(expected), atol=1e-14)
    scope = {symbol.name: numeric(symbol.definition.data.tolist(), "", {}) for symbol in space.symbols.values()}
    scope = {
        name: data.item() if data.size == 1 else data[0] if len(data) == 1 else data for name, data in scope.items()
    }
    np.testing.assert_allclose(np.atleast_2d(numeric(value.plain("matrix"), "", scope)), value.data, atol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        *("system('ls')", "__import__('os')", "@(x) x", "[1 2", "[1 2; 3]", "v(4)", "v(0)", "M*v", "p.none", "p + 1"),
        *("zeros(1e6)", "1:1e12", "1:inf", "ones(1e4,1)*ones(1,1e4)", "(" * 500 + "1" + ")" * 500, "1+" * 50000 + "1"),
        *("inv([0 0; 0 0])", "sin(1, 2)", "tf('s')^1e9", "", "c(3)", "eye(3000)^9"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_worked_out_is_refused(text):
    with pytest.raises(bf.BlockflowError):
        workspace().evaluate(text)


def test_a_script_gives_its_plain_assignments():
    space = workspace(
        "clear all; clc\n%{\nx = 9;\n%}\nx = 1, s = 'a;b%c'; y = x' + 1; % z = 5\nx = 10;\nA = zeros(2); A(2,1) = y;\n"
        "switch s\n case {'q', 'a;b%c'}\n  k = 1;\n otherwise\n  k = 2;\nend\n"
        "if x < 0, m = 1; elseif x == 10, m = 2; else, m = 3; end"
    )
    assert space.evaluate("[x y k m A(:)']").data.tolist() == [[10, 2, 1, 2, 0, 2, 0, 0]]


@pytest.mark.parametrize(
    "code",
    [
        "x = place(1, 2, 3);",
        "for i = 1:3\n x = x + i;\nend",
        "if exist('q'), x = 2; end",
        "if exist('q') x = 2; end",
        "[x, y] = size(1);",
        "x(5) = 2;",
        "clear x",
    ],
)
def test_a_variable_that_other_code_may_have_changed_is_missing_rather_than_stale(code):
    with pytest.raises(Missing):
        workspace(f"x = 1;\n{code}").evaluate("x")


BLOCKS = {"c": block("Constant", Value="plant.mass * k(2)"), "y": block("Outport")}


@pytest.mark.parametrize("suffix", [".json", ".mat", ".m"])
def test_variables_come_from_a_file_and_set_overrides_them(tmp_path, suffix):
    model, path = write(tmp_path / "model.slx", BLOCKS, ["c > y"]), tmp_path / f"data{suffix}"
    values = {"plant": {"mass": 3, "name": "cart"}, "k": [1, 2]}
    if suffix == ".mat":
        savemat(path, values, do_compression=True)
    else:
        path.write_text(json.dumps(values) if suffix == ".json" else "plant.mass = 3;\nk = [1 2];\nplot(k)")
    assert bf.load(model, path).simulate()["y"][0] == 6
    for setting, expected in (("plant.mass=5", 10), ("k=[0 7]", 21), ("c.value=1", 1)):
        assert main(["run", str(model), "--vars", str(path), "--set", setting, "--out", str(tmp_path / "y.csv")]) == 0
        assert np.loadtxt(tmp_path / "y.csv", delimiter=",", skiprows=1)[0, 1] == expected
    for command in ("run", "check"):
        assert main([command, str(model), "--vars", str(path), "--set", "kk=1"]) == 1


def test_a_file_of_variables_sets_the_parameters_of_a_converted_model(tmp_path):
    model, converted = write(tmp_path / "model.slx", BLOCKS, ["c > y"]), tmp_path / "model.json"
    assert main(["convert", str(model), str(converted), "--set", "plant.mass=1", "--set", "k=[1,2]"]) == 0
    assert json.loads(converted.read_text())["blocks"]["c"]["value"] == "plant_mass * k[1]"
    (tmp_path / "data.m").write_text("plant.mass = 4;")
    assert bf.load(converted, tmp_path / "data.m").simulate()["y"][0] == 8


def test_supplied_variables_win_over_callbacks_and_derived_ones_follow(tmp_path):
    blocks, own = {"c": block("Constant", Value="b"), "y": block("Outport")}, {"InitFcn": "a = 1; b = 2*a;"}
    path = write(tmp_path / "model.slx", blocks, ["c > y"], own=own)
    assert bf.load(path, {"a": 5}).simulate()["y"][0] == 10
    assert bf.load(path).simulate(parameters={"a": 4})["y"][0] == 8


def test_a_variable_that_was_folded_into_a_number_is_not_left_as_a_parameter(tmp_path):
    blocks = {"c": block("Constant", Value="n * g"), "k": block("Gain", Gain="sum(1:n)"), "y": block("Outport")}
    diagram = bf.load(write(tmp_path / "model.slx", blocks, ["c > k", "k > y"]), {"n": 3, "g": 2})
    assert diagram.parameters == {"g": 2}
    assert diagram.simulate()["y"][0] == 36


def test_a_reassigned_variable_keeps_its_earlier_value_where_that_was_used(tmp_path):
    own = {"InitFcn": "a = 1; t = a + 1; a = 5; pi = 3;"}
    assert run(tmp_path, {"c": block("Constant", Value="[a t pi]")}, ["c > y"], own=own)["y"][0].tolist() == [5, 2, 3]


def test_the_models_own_workspace_is_read(tmp_path):
    savemat(tmp_path / "data.mat", {"v": {"k": 4.0}})
    data = (tmp_path / "data.mat").read_bytes()
    nameless = data[128:].replace(b"\x01\x00\x01\x00v\0\0\0", b"\x01\x00\x00\x00\0\0\0\0", 1)
    extra = {"simulink/modelWorkspace.mxarray": data[124:128] + bytes(4) + nameless}
    assert run(tmp_path, {"c": block("Constant", Value="k")}, ["c > y"], extra=extra)["y"][0] == 4


def test_a_callback_may_give_defaults_for_what_does_not_exist():
    space = workspace("a = 1;\nif ~exist('a', 'var'), a = 2; end\nif ~exist('b', 'var'), assignin('base', 'b', 3); end")
    assert space.evaluate("[a b]").data.tolist() == [[1, 3]]
