"""The methods of the headway problem."""
