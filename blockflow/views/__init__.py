"""Plots, tables and other things to look at."""
