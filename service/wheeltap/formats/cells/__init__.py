"""From a column of cells to numbers, instants or names."""
