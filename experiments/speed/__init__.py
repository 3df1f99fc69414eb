"""How fast the engine is, against NumPy and BoTorch."""
