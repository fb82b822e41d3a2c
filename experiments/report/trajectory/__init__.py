"""How trajectory plans are shown."""
