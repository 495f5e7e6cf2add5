"""From the cells of a sheet, however they are laid out, to a column for each thing."""
