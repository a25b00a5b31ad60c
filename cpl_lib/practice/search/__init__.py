"""Two searches behind the interface in `base`, and what they share."""
