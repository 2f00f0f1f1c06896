"""Talking to instruments: links, codecs and one small module per instrument."""
