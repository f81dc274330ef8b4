"""From a layout and a protocol to the gates that are played, with their checks and budget."""
