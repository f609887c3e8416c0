"""How shape differs across a set of specimens: the numbers behind `dld stats`."""
