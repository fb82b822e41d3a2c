"""One train alone: its best driving, and the proof of it."""
