"""VTK's legacy files and XML polydata. Points and surface cells are read, and the data attached to them are not."""
