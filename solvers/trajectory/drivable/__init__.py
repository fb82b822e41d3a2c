"""Redrives a plan in few, long phases, so that a driver can follow it."""
