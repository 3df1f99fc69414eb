"""How good a strategy each method finds per evaluation."""
