"""The footage, streams and cameras that the tests, the benchmarks and the training share. It is not in the wheel."""
