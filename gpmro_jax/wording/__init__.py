"""What the package says, as data that Python, the command and the pages each put into words."""
