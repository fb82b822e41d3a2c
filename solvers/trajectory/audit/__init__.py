"""The audit of rows: a plan that the judge accepts must satisfy all that a bound rests on."""
