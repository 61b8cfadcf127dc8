"""Where curves lie: from a caller's x to a coordinate, and from that to a cell. Also their support and their gaps."""
