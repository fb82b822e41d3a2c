"""Findings as tables, figures and a page, with a folder for each problem."""
