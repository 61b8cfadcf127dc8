"""Where curves lie: from a caller's x to a coordinate and a cell, with support and gaps. Also checks of arguments."""
