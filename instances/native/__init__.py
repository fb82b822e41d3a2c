"""Our own YAML and JSON."""
