"""A function over items, with checkpoints. It knows no shapes, and begins in `mapping.py`.

An *executor* calls the function: in this process, or on *workers*, which are local processes or Dask's.
A *checkpoint* says what an item's result was made from, and which files hold it.
"""
