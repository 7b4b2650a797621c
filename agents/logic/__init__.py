"""The parts of an event-based scheme's logic: arming, tables, the choice of units, and checks."""
