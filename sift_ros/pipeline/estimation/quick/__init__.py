"""What the machine is right now: SIFt-RLS on recent windows. rule.py has the method."""
