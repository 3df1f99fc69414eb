"""The default method: first trials, pool, next trial, answer and certificate.

Each is a pure function of masked, padded arrays. `gm.run`, `optimize` and a study all call them.
"""
