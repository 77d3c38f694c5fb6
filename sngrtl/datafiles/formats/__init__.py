"""One module for each family of file formats. They parse, and choose nothing."""
