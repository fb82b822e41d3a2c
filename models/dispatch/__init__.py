"""Dispatching: routes, orders and times, where the least durations are given."""
