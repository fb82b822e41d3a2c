"""The methods of the trajectory problem."""
