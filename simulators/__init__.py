"""Simulated analysers and calibrators."""
