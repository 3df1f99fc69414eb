"""The default model of the reward. It sees arrays only."""
