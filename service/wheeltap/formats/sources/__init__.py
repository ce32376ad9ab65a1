"""From bytes to tables: a module for each file format, and `sniff` to choose among them."""
