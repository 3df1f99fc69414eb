"""From trials to the next pair, or to a result. `search.py` is the place to start reading."""
