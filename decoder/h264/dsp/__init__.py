"""H.264's operations on blocks of samples. They do not walk a picture."""
