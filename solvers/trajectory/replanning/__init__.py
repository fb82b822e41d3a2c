"""Plans what is left of a day, or some trains among others that keep their plan."""
