"""Plain data: blocks, graphs, units, expressions, settings, recorded traces and errors."""
