"""What every reader needs: documents, schemas, times, units, and checks on values."""
