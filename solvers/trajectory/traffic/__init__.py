"""The traffic simulator, which keeps trains apart, and the batch kernel, which screens many."""
