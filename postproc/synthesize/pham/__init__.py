"""The example-based method of Pham, van Vliet and Schutte, as published."""
