"""GP-MRO on the driving score: its model, its queries and its rounds."""
