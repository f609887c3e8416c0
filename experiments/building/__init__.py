"""The benchmarks of `dld build`."""
