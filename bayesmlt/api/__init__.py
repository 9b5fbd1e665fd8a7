"""The functions that users call: files or Python objects in, results out."""
