"""What a bill is made of: peak demand and reactive ratios."""
