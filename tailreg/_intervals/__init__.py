"""From an estimate to intervals and p-values."""
