"""Thermo 42i and 42C analysers, over C-Link."""
