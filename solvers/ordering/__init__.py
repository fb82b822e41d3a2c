"""Who goes first on shared resources. It knows resources and events, and nothing of driving."""
