"""What several formats share: polygons, frames, units, named parts and marks for missing points."""
