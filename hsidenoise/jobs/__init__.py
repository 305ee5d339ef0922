"""A command's errand on files."""
