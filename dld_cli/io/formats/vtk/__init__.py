"""VTK's legacy files and XML polydata. Points, their data and surface cells are read. The data of cells are not."""
