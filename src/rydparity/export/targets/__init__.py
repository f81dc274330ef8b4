"""One module for each file or folder of an export."""
