"""Files in and out. Each folder imports only those before it:

files, text, conventions, formats, shapes, models, specimens, results.
"""
