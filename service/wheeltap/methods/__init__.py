"""One folder for each question that wheeltap answers. `table` lists the fitted methods."""
