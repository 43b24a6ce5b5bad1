"""The parts of benchmark_kernels.py and check_device.py."""
