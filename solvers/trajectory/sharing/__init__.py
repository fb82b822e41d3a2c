"""Plans the trains with their supply, so that one train's braking feeds another's start."""
