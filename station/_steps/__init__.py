"""The steps of a check and their readings, whether the station runs it or reads it from stored samples."""
