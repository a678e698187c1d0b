"""The plant's whole command, on its first run ever and afterwards, over importing numba, SciPy and matplotlib."""

import os
import subprocess
import sys
import tempfile
import time

from .measure import verdict


def seconds(folder, *arguments):
    began = time.perf_counter()
    environment = os.environ | {"BLOCKFLOW_CACHE_DIR": folder}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    command = ["-m", "blockflow", "run", "solar_pump_hydro", "--out", "r.csv", "--plot", "r.png"]
    with tempfile.TemporaryDirectory() as folder:
        imports = min(seconds(folder, "-c", "import numba, scipy.integrate, matplotlib.pyplot") for _ in range(4))
        first = seconds(folder, *command)
        later = min(seconds(folder, *command) for _ in range(3))
    print(f"imports {imports:.2f} s, first run {first:.2f} s, later runs {later:.2f} s")
    verdict("first run", first / imports, at_most=8)
    verdict("later runs", later / imports, at_most=2.5)
