"""The example-based method of Pham, van Vliet and Schutte (2006), as published."""
