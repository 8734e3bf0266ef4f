"""The number systems that the recurrence runs in, one to a file."""
