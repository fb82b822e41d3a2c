"""The formats of the field's public data."""
