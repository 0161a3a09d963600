"""From the text of MPS and LP files to a programme, and from that to blocks."""
