"""The methods for dispatching."""
