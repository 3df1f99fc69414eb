"""One file per method. Each is a query rule, paired with a rule for what to report."""
