"""Fronts between two aims: where their points lie, and what is proved under them."""
