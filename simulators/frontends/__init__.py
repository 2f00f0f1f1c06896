"""The model's faces: one module for each protocol, written from the makers' descriptions."""
