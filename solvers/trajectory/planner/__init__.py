"""The exact method for many trains."""
