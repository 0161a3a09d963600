"""The default method: pricing by dynamic programming, the polish, and recovery."""
