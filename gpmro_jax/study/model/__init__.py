"""The model that `optimize` and `Study` choose for the user, and its upkeep."""
