"""The limits of a machine, and the ways in which a sequence violates them."""
