"""How regulation plans are shown."""
