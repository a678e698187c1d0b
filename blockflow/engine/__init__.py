"""From a graph to recorded traces: flatten, check, lay out, order, link, run."""
