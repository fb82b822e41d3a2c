"""The replay of each problem, written from the manual's rules.

It reads the plain data of an instance and a plan, and calls nothing that a method computes with.
"""
