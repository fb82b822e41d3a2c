"""The trajectory problem as a MILP and as an NLP that users can read and change."""
