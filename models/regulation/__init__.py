"""How a metro should adjust dwell and run times (Wong, 2005, chapter 6)."""
