"""The translators, one file for each family of Simulink's blocks. Importing them registers them."""

from . import (  # noqa: F401
    arithmetic,
    continuous,
    datatypes,
    discrete,
    formulas,
    linear,
    logic,
    lookup,
    nonlinear,
    pid,
    ports,
    routing,
    sinks,
    sources,
    tables,
)
