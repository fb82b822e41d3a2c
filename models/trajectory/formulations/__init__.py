"""The NLPs in CasADi and the MILPs in Pyomo. They are built here, and never solved."""
