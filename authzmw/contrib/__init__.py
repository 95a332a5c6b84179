"""Doors inside Flask, Django and Trac. Each needs its own framework, and only that."""
