"""Ages, indicators and life-table arithmetic, on NumPy arrays and PyTensor tensors."""
