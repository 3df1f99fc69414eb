"""A person as the objective: the scores file, the choice of clips, and their pictures."""
