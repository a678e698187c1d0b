"""run.py's decisions. The processes it starts are recorded here; .ci/run starts the real ones."""

import importlib.util
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    for name in ("run.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("launcher", tmp_path / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.installs, module.calls, module.pip_status = [], [], 0

    def run(command, **_):
        if "install" in command:
            module.installs.append(command[-1])
            return subprocess.CompletedProcess(command, module.pip_status)
        return subprocess.CompletedProcess(command, 0 if module.ENVIRONMENT.exists() else 1)

    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr(module.venv, "create", lambda folder, **_: folder.mkdir())
    module.call = lambda arguments, **_: module.calls.append(arguments) or 7
    return module


def test_it_installs_once_and_again_when_requirements_change(launcher):
    for arguments in ([], ["models"], ["test"], ["test"]):
        launcher.main(arguments)
    assert launcher.installs == [".", ".[test]"]
    (launcher.ROOT / "pyproject.toml").write_text("changed")
    launcher.main([])
    assert launcher.installs == [".", ".[test]", "."]


def test_it_passes_on_arguments_and_the_exit_status(launcher):
    assert launcher.main(["test", "-k", "tank"]) == launcher.main([]) == 7
    tests, plant = launcher.calls
    assert tests[:2] + tests[-2:] == ["-m", "pytest", "-k", "tank"]
    assert plant[:4] == ["-m", "blockflow", "run", "solar_pump_hydro"]


def test_a_failed_install_runs_nothing_and_is_tried_again(launcher):
    launcher.pip_status = 1
    with pytest.raises(SystemExit, match="installation failed"):
        launcher.main([])
    assert launcher.calls == []
    launcher.pip_status = 0
    launcher.main([])
    assert launcher.installs == [".", "."]
