"""One local server and its guards, and the pages for studies and for rating."""
