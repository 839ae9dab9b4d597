"""The fusion method of Nguyen, Chen and Tan, as published."""
