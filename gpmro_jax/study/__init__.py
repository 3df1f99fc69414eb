"""From users' own objectives and files to a strategy. Importing this needs no JAX."""
