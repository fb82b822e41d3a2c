"""The judge of trajectory plans, with its own routes, forces, blocks, signals and costs."""
