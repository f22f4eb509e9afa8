"""Run seeded draws through joblib."""
