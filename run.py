"""Set up blockflow in .venv and use it. Needs only Python 3.11 or later.

python run.py                run the solar pump and hydro plant, and write its rows and plot
python run.py test [ARG...]  run the tests; the arguments go to pytest
python run.py ARG...         the same as `blockflow ARG...`
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PLANT = ["run", "solar_pump_hydro", "--out", "solar_pump_hydro.csv", "--plot", "solar_pump_hydro.png"]


def works(*arguments):
    """Whether the environment's Python runs these arguments."""
    try:
        return subprocess.run([str(PYTHON), *arguments], capture_output=True).returncode == 0
    except OSError:
        return False


def set_up(extras):
    """Install the checkout, unless it has been installed from this folder with these requirements."""
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / f"blockflow{extras}.stamp"
    if stamp.exists() and stamp.read_text() == wanted and works("-c", ""):
        return
    print(f"Installing blockflow and what it needs in {ENVIRONMENT}; this takes a minute or two.", file=sys.stderr)
    if not works("-m", "pip", "--version"):
        for old in ENVIRONMENT.glob("blockflow*.stamp"):
            old.unlink()
        try:
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(
                f"Cannot make {ENVIRONMENT}: {error}\nDelete it and try again. Debian and Ubuntu need python3-venv."
            )
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".{extras}"]
    if subprocess.run(install, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The installation failed; pip's reasons are above.")
    stamp.write_text(wanted)


def call(arguments, **options):
    """Run the environment's Python. Ctrl-C reaches it too, so wait while it finishes cleanly."""
    process = subprocess.Popen([str(PYTHON), *arguments], **options)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            continue


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"blockflow needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if arguments[:1] == ["test"]:
        set_up("[test]")
        # One BLAS thread for each worker, or they fight over the cores.
        variables = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        return call(["-m", "pytest", "-n", "auto", "--maxprocesses", "8", *arguments[1:]], cwd=ROOT, env=variables)
    set_up("")
    return call(["-m", "blockflow", *(arguments or PLANT)])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
