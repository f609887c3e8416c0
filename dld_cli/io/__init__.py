"""Files in and out: shapes through `shapes`, models through `model_file`, and one module a format."""
