"""Loops that Numba compiles. They are imported only when they are needed, since it is slow to load."""
