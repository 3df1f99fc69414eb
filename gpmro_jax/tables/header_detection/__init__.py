"""Finds the names in a table: the header under any titles, and the edges of a matrix."""
