"""`build --parts`: each part is built by itself, and then all are joined, in `building.assemble_parts`."""
