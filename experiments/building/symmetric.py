"""`build --symmetric`: the asymmetry that it leaves in symmetric shapes, that which it finds, and real skulls."""
