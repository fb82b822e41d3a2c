"""One file for each figure. All return a Matplotlib `Figure` and never open a window."""
