"""Reading counts in the forms that people have them."""
