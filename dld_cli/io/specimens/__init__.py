"""What is known of each specimen, from a user's table or from the summary of a folder of fits."""
