"""Trains the perceptron that weighs a copy beside the first."""
