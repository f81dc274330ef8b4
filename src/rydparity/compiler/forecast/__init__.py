"""What a program will show with a lab's noise."""
