"""Precool: day-ahead set-points from a building's own trend logs."""
