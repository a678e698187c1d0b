"""The bridge to numba: how block functions and engine routines become cached machine code."""
