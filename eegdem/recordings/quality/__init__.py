"""How a recording was made, and what a technician would see in it."""
