"""The neural network that `gradient` trains."""
