"""From raw scans to shapes in correspondence: the numbers behind `dld build`."""
