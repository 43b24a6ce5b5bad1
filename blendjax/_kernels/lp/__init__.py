"""An interior-point method for linear programs whose snapshots form a chain with a thin border.

On the host, once:  form.py turns rows into bounds, and chain.py lays the rest out in blocks.
On the device:      interior.py takes the steps from point.py, and newton.py solves for each.
"""
