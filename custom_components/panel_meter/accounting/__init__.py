"""Totals and statistics: what the counters' readings add up to."""
