"""Trajectories as numbers in a box: speeds to hold, places to coast, holds and priorities."""
