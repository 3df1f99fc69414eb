"""A whole study in the browser. The pages read forms, call `Study`, and show what it says."""
