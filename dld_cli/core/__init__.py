"""The numerical core: arrays in, values out. It knows nothing of files or terminals."""
