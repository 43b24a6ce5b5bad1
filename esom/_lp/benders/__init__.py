"""Investments by Benders' decomposition."""
