"""Statements: `draft` works one out, and `office` hands it out."""
