"""How dispatch plans are shown."""
