"""The compiled loop: one `lax.scan` per run, and many runs over chunks and devices."""
