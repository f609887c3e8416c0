"""3D Slicer's markups, as .fcsv and .mrk.json. They are read into LPS and written as LPS."""
