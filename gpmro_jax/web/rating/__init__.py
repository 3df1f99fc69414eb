"""The page on which a person scores clips of driving."""
