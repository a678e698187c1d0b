"""The compiled rules of a run. Every stepper, SciPy's or ours, goes through them."""
