"""How headway plans are shown."""
