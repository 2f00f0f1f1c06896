"""The Bayern-Hessen protocol, also called Gesytec or Bavarian."""
