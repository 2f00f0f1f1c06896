"""Calibrators and relay boxes: whatever puts test gas on an inlet at the station's order."""
