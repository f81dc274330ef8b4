"""The engines that play a Pulser sequence from its samples."""
