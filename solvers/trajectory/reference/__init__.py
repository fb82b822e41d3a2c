"""The sources' own methods, to measure the exact ones against."""
