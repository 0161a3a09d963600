"""What signals, deadlines and lost Ray processes do to the command."""
