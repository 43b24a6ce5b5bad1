"""The guided method for a PyPSA network: find a good design, then periods that lead to it."""
