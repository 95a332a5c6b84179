"""The chain of policies and what it hands to them. No I/O."""
