"""Integration methods. Each takes steps and hands them to `runtime.steps.accept`."""
