"""The fusion method of Nguyen, Chen and Tan (2010), as published."""
