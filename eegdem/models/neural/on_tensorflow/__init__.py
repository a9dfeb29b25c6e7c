"""What only TensorFlow runs: the loop inside a graph, and the fast path on a CPU."""
