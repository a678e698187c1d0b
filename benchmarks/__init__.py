"""Speed and memory, as ratios within one run. `python -m benchmarks [NAME]...` runs all of them, or some."""
