"""A reduction in the formats that other energy models load."""
