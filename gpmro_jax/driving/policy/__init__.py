"""A plan for every scenario of a grid, and its file."""
