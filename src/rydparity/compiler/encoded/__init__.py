"""Programs of the ansatz ``encoded``: their angles, their forecast and the choice among them."""
