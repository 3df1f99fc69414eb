"""From trials to the next pair, or to a result. `trip.py` is the place to start reading."""
