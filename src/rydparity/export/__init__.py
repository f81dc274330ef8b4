"""The files that an export writes, and what is read back from them."""
