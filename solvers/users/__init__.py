"""Users' own functions and plans, run and replayed as methods."""
