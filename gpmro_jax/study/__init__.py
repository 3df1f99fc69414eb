"""A campaign in a file: `Study`, its sheets and its report. Importing this needs no JAX."""
