"""What a lab's instruments play: RF samples, deflector tones, triggers and holograms."""
