"""Operators that have the determinant of a given one, and are easier to solve."""
