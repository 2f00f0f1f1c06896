"""Controller for NO/NOx air-quality monitoring stations."""
