import logging
import zipfile

import numpy as np
import pytest
from simulink_files import CONTAINERS, block, link, subsystem, write

import blockflow as bf

LAG = subsystem(
    {
        "u": block("Inport"),
        "lag": block("TransferFcn", Numerator="[k]", Denominator="[tau 1]"),
        "y": block("Outport"),
    },
    ["u > lag", "lag > y"],
    mask=[("k", "2*gain"), ("speed", "fast", ["slow", "fast"])],
    code="if speed == 1\n  tau = 5;\nelse\n  tau = 0.5;\nend",
)
BLOCKS = {
    "Step\nat 1": block("Step", Position="[10, 20, 40, 50]"),
    "a/b.c": LAG,
    "Slider": link("simulink/Math\nOperations/Slider\nGain", gain="3"),
    "Größe": block("Outport"),
    "log": block("ToWorkspace", VariableName="input"),
}
LINES = ["Step\nat 1 > a/b.c, log", "a/b.c > Slider", "Slider > Größe"]


def sample(path, container):
    return write(path, BLOCKS, LINES, container, own={"PreLoadFcn": "gain = 1.5; % a comment\nT = 4;"}, StopTime="T")


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_is_known_by_its_content_and_runs(tmp_path, container):
    diagram = bf.load(sample(tmp_path / "model.dat", container))
    result = diagram.simulate(rtol=1e-9)
    assert list(diagram.outputs) == ["Größe", "input"]
    assert diagram.positions == {"Step\nat 1": [10, 20, 40, 50]}
    assert result.t[-1] == 4
    np.testing.assert_allclose(result["Größe"], 9 * (1 - np.exp(-2 * np.maximum(result.t - 1, 0))), atol=1e-6)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_file_cut_short_anywhere_is_refused(tmp_path, container):
    path = sample(tmp_path / "model.slx", container)
    data = path.read_bytes()
    for length in range(0, len(data) - 3, 23):
        path.write_bytes(data[:length])
        with pytest.raises(bf.BlockflowError, match=r"cut short|is empty|not a Simulink model"):
            bf.load(path)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_damaged_file_loads_or_is_refused_but_never_crashes(tmp_path, container, caplog):
    caplog.set_level(logging.ERROR)
    path = sample(tmp_path / "model.slx", container)
    data, random, refused = path.read_bytes(), np.random.default_rng(1), 0
    for _ in range(150):
        damaged = bytearray(data)
        damaged[random.integers(len(data))] = random.choice(list(b'{}"<>01 \n#:[-\xff'))
        path.write_bytes(damaged)
        try:
            bf.load(path)
        except bf.BlockflowError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_library_is_refused(tmp_path, container):
    with pytest.raises(bf.BlockflowError, match="library file, not a model"):
        bf.load(write(tmp_path / "parts.slx", BLOCKS, LINES, container, kind="Library"))


def test_a_git_lfs_pointer_is_refused(tmp_path):
    (tmp_path / "model.slx").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n")
    with pytest.raises(bf.BlockflowError, match="git lfs pull"):
        bf.load(tmp_path / "model.slx")


@pytest.mark.parametrize(
    ("main", "message"),
    [
        (lambda: " " * (65 * 2**20), "expands to more than 64 MiB"),
        (lambda: '<!DOCTYPE a [<!ENTITY b "bb">]><a>&b;</a>', "DOCTYPE"),
        (lambda: "<a>" * 5000, "nested"),
        (lambda: '<a><Model><System Ref="gone"/></Model></a>', "gone.xml' is missing"),
        (lambda: '<a><Model><System Ref="own"/></Model></a>', "contains itself"),
    ],
)
def test_an_archive_past_the_limits_is_refused(tmp_path, main, message):
    with zipfile.ZipFile(tmp_path / "model.slx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("simulink/blockdiagram.xml", main())
        inside = '<Block BlockType="SubSystem" Name="s"><System Ref="own"/></Block>'
        archive.writestr("simulink/systems/own.xml", f"<System>{inside}</System>")
    with pytest.raises(bf.BlockflowError, match=message):
        bf.load(tmp_path / "model.slx")


def test_a_files_own_table_of_defaults_comes_first(tmp_path):
    table = '<Defaults><BlockParameterDefaults><Block BlockType="Constant"><P Name="Value">7</P></Block>'
    extra = {"simulink/bddefaults.xml": table + "</BlockParameterDefaults></Defaults>"}
    path = write(tmp_path / "model.slx", {"c": block("Constant"), "y": block("Outport")}, ["c > y"], extra=extra)
    assert bf.load(path).simulate()["y"][0] == 7


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_saved_again_by_an_editor_reads_the_same(tmp_path, encoding):
    path = sample(tmp_path / "model.mdl", "text")
    original = bf.load(path)
    path.write_bytes(path.read_text("cp1252").replace("\n", "\r\n").encode(encoding))
    assert bf.load(path) == original
