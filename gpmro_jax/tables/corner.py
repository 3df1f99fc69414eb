"""The older path of `name_corner`."""

from gpmro_jax.tables.header_detection.matrix import name_corner as name_corner
