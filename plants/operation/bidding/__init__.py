"""Day-ahead bids under uncertainty, and their back-test."""
