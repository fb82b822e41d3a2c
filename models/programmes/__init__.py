"""What the formulations of every problem are built from."""
