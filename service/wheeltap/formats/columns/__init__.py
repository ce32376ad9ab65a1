"""From a header to the meaning of each column."""
