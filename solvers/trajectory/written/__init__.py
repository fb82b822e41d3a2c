"""Solves the written models of a trajectory instance, as the user has changed them."""
