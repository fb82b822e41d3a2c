"""The methods of the regulation problem."""
