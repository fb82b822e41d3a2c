"""A search over routes and orders that learns from each dead end: lazy clause generation."""
